"""On random QBDs, every kind of query agrees with the finite engine on a deep cut of the same model.

The rates, the threshold and the sets are parameters, so two solvers serve all the trials. Many rates are 0, which
makes the phases periodic, transient or reducible. Steps of two regroup the levels, and one arc passes through
a vanishing state.
"""

import itertools
import random

from harness import SLACK, execute, mdlc

TRIALS = 16
CUT = 260
PHASES = range(3)
STEPS = {"a": -2, "b": -1, "c": 0, "d": 1, "e": 2}
ARCS = [f"{step}{i}{j}" for step in STEPS for i in PHASES for j in PHASES]
TIMED = {"early", "area", "soon", "likely", "possible", "once", "there"}

QUERIES = r"""
\performance{
  \statemeasure{level}{ \estimator{mean variance} \expression{n} }
  \statemeasure{mixed}{ \estimator{mean stddev} \expression{0.1 * n * n * (k == 1) - max(n - goal, 0)} }
  \statemeasure{tail}{ \expression{n > 20 + goal} }
  \statemeasure{capped}{ \estimator{distribution} \expression{min(n, 3) + k} }
  \countmeasure{hops}{ \transition{hop, land} \postcondition{n >= goal} }
  \statemeasure{early}{ \estimator{mean variance} \expression{n} \times{0.3, 2} }
  \statemeasure{area}{ \expression{n * n} \upto{1.5} }
  \statemeasure{cost}{ \expression{n + 1} \until{n >= goal && k == wanted} }
}
\reach{soon}{ \targetcondition{k == wanted && n >= goal} \excludedcondition{n == 1 && k == 0} \within{1.5} \from{all} }
\reach{ever}{ \targetcondition{n < goal && k == wanted} \excludedcondition{k == barred} \from{all} }
\reach{likely}{ \targetcondition{n <= goal} \within{2} \from{all} \bound{>= 0.31} }
\reach{possible}{ \targetcondition{n < goal && k == wanted} \excludedcondition{k == barred} \within{1} \from{all} \bound{> 0} }
\reach{once}{ \targetcondition{n > goal} \excludedcondition{k == barred} \within{2} }
\transient{there}{ \targetcondition{k == wanted || n == goal} \times{0, 0.5, 2} \from{all} }
\passage{down}{ \sourcecondition{n == 2} \sourceweight{uniform} \targetcondition{n < 2 || k == barred}
                \times{0.5, 3} \max_moment{3} \quantiles{0.5} }
\moment{round}{ \sourcecondition{n >= 0} \targetcondition{n == 0} \max_moment{2} }
"""


def model_text(cut):
    fits = (lambda step: f" && n + {step} <= {cut}") if cut else (lambda step: "")
    lines = [rf"\parameter{{{name}}}{{1}}" for name in [*ARCS, "late", "slow", "goal", "wanted", "barred", "hop"]]
    lines.append(rf"\statevector{{ \type{{{f'0..{cut}' if cut else 'unbounded'}}}{{n}} \type{{0..3}}{{k}} }}")
    for name in ARCS:
        step = STEPS[name[0]]
        lines.append(rf"\transition{{t_{name}}}{{ \condition{{k == {name[1]} && n + {step} >= 0{fits(step)}}}"
                     rf" \action{{ next->n = n + {step}; next->k = {name[2]}; }}"
                     rf" \rate{{{name} * (n < late && {step} < 0 ? slow : 1)}} }}")
    lines.append(rf"\transition{{hop}}{{ \condition{{k == 0{fits(1)}}} \action{{ next->k = 3; next->n++; }} \rate{{hop}} }}")
    lines.append(r"\transition{land}{ \condition{k == 3} \action{ next->k = 1; } \weight{1} }")
    lines.append(r"\transition{bounce}{ \condition{k == 3} \action{ next->k = 0; next->n--; } \weight{n > 3 ? 2 : 1} }")
    return "\\model{\n" + "\n".join(lines) + "\n}" + QUERIES


def random_settings(generator, overloaded=False):
    """Unless the model is overloaded, every phase drifts down by enough that the cut is never felt."""
    density = generator.choice([0.15, 0.3, 0.7])
    steps = generator.choice(["bcd", "abcde", "abcd", "bcde"])
    rates = {name: round(generator.uniform(0.1, 1), 2) * (name[0] in steps and generator.random() < density) for name in ARCS}
    rates["hop"] = generator.choice([0, 0.4])
    rates[f"d0{generator.choice(PHASES)}"] += 0.3
    for i in PHASES:
        rates[f"d{i}{generator.choice(PHASES)}"] += 0.2
        up = sum(rates[f"{step}{i}{j}"] * STEPS[step] for step in "de" for j in PHASES) + rates["hop"]
        rates[f"b{i}{generator.choice(PHASES)}"] += round((0.2 if overloaded else 1.6) * up, 2)
    rates.update(late=generator.choice([0, 2.5, 7]), slow=generator.choice([0.3, 2]), goal=generator.choice([1, 3, 6]),
                 wanted=generator.choice(PHASES), barred=generator.choice([1, 2, 9]))
    return list(itertools.chain.from_iterable(("--set", f"{name}={value}") for name, value in rates.items()))


def key_of(row, level=None):
    state = row.get("state")
    return row["name"], row["quantity"], row.get("at"), state and (state["n"] if level is None else level, state["k"])


def compare(infinite, finite, settings):
    found = {}
    for row in infinite:
        for level in range(row["state"]["n"], CUT) if "repeats" in row else [None]:
            assert key_of(row, level) not in found, row
            found[key_of(row, level)] = row
    compared = set()
    for truth in finite:
        if truth["value"] is None or truth.get("state", {"n": 0})["n"] > CUT // 4:
            continue
        row = found[key_of(truth)]
        if row["value"] is None:
            assert "no finite mean" in row["message"] or "no weight" in row["message"], (row, truth, settings)
            continue
        allowed = sum(SLACK[each["error_kind"]] * float(each["error"]) for each in (row, truth)) + 1e-25
        assert row["value"] == truth["value"] or abs(float(row["value"]) - float(truth["value"])) <= allowed, (row, truth, settings)
        compared.add(row["name"])
    return compared


def test_random_models_agree_with_a_deep_cut(folder):
    generator, compared = random.Random(5), set()
    solvers = [folder / "infinite", folder / "finite"]
    for solver, cut in zip(solvers, [0, CUT]):
        solver.with_suffix(".mdl").write_text(model_text(cut))
        built = mdlc("build", solver.with_suffix(".mdl"), "-o", solver)
        assert built.code == 0, built.stderr
    for trial in range(TRIALS):
        overloaded, certified = trial % 4 == 3, trial % 3 == 2
        settings = random_settings(generator, overloaded)
        infinite, finite = (execute(solver, "--format", "json", *settings, *["--certify"] * certified)
                            for solver in solvers)
        assert infinite.code in (0, 3), (infinite.stderr, settings)
        assert infinite.json()["model"]["kind"] == "qbd"
        for row in infinite.json()["results"]:
            assert "message" not in row or row["value"] is None or certified or overloaded, (row, settings)
        truths = [row for row in finite.json()["results"] if not overloaded or row["name"] in TIMED]
        compared |= compare(infinite.json()["results"], truths, " ".join(settings))
    assert len(compared) == 16, compared
