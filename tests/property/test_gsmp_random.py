"""Random small GSMPs: numerical results against simulation, and coarse results against fine ones."""

import random
from pathlib import Path

from harness import assert_honest, execute, mdlc, solve

STATES = 4

QUERIES = r"""\performance{
  \statemeasure{place}{ \estimator{mean variance} \expression{at} }
  \statemeasure{later}{ \expression{at + 1} \times{1.3, 3} }
  \statemeasure{area}{ \expression{at + 1} \upto{2.5} }
  \countmeasure{firings}{ \transition{all} }
  \countmeasure{early}{ \transition{all} \upto{2} }
  \countmeasure{before}{ \transition{all} \until{at == 2} }
}
\reach{soon}{ \targetcondition{at == 1} \excludedcondition{at == 2} \within{2} }
\reach{ever}{ \targetcondition{at == 1} \excludedcondition{at == 3} }
\moment{trip}{ \targetcondition{at == 2} \max_moment{2} }
"""

# Simulating these takes a warm-up for each trial.
FROM_SOURCES = r"""\moment{round}{ \sourcecondition{at >= 2} \sourceweight{%s} \targetcondition{at == 1} \max_moment{1} }
\transient{onward}{ \sourcecondition{at >= 2} \sourceweight{%s} \targetcondition{at < 3} \times{1.1} }
"""


def random_law(chance: random.Random) -> str:
    a, b = chance.choice([0.5, 1, 1.5]), chance.choice([0.5, 0.73, 1])
    return chance.choice([
        f"deterministic({a})", f"deterministic({a})", f"uniform({a - 0.5}, {a + b})", f"erlang(2, {2 / a})",
        f"weibull(2, {a})", f"shifted({a - 0.5}, gamma(2.5, {3 / b}))", f"table({a}: 0.4, {a + 0.5}: 0.6)",
        f"mixture(0.3: deterministic({a}), 0.7: uniform(0, 2))", f"deterministic({a} + 0.5 * (at == 1))"])


def random_model(seed: int, most: int = 2) -> str:
    """An exponential ring joins all states. Up to `most` delays run at once, and one may end in a choice."""
    chance = random.Random(seed)
    lines = [rf"\transition{{ring}}{{ \condition{{1}} \action{{ next->at = (at + 1) % {STATES}; }}"
             rf" \rate{{{chance.uniform(0.4, 1):.2f} + 0.2 * at}} }}"]
    running = [0] * STATES
    for index in range(chance.randint(1, 3)):
        states = [s for s in chance.sample(range(STATES), chance.randint(2, STATES)) if running[s] < most]
        for state in states:
            running[state] += 1
        condition = " || ".join(f"at == {state}" for state in states) or "0"
        action = chance.choice([f"next->at = {chance.randrange(STATES)};", "next->choosing = 1;",
                                f"next->at = (at + {chance.randint(1, 3)}) % {STATES};"])
        lines.append(rf"\transition{{delay{index}}}{{ \condition{{{condition}}} \action{{ {action} }}"
                     rf" \delay{{{random_law(chance)}}} }}")
    for index, state in enumerate(chance.sample(range(STATES), 2)):
        lines.append(rf"\transition{{choice{index}}}{{ \condition{{choosing}}"
                     rf" \action{{ next->choosing = 0; next->at = {state}; }} \weight{{{index + 1}}} }}")
    weights = tuple(chance.choice(["embedded", "steady", "entry"]) for _ in range(2))
    variables = rf"\statevector{{ \type{{0..{STATES - 1}}}{{at}} \type{{0..1}}{{choosing}} }}"
    return "\\model{\n" + "\n".join([variables, *lines]) + "\n}\n" + QUERIES + (FROM_SOURCES % weights if seed >= 10 else "")


def build(folder: Path, seed: int) -> Path:
    (folder / "model.mdl").write_text(random_model(seed))
    outcome = mdlc("build", "model.mdl", "-o", "solver", cwd=folder)
    assert outcome.code == 0, outcome.stderr
    return folder / "solver"


def rows_of(solver: Path, seed: int, *options: str):
    outcome = execute(solver, "--format", "json", *options)
    assert outcome.code == 0, f"{options}: {outcome.stderr}\n{random_model(seed)}"
    return {(row["name"], row["quantity"], row.get("at")): row for row in outcome.json()["results"]}


def compare(rough, fine, seed: int) -> None:
    assert rough.keys() == fine.keys() and len(fine) >= 13
    for key, row in rough.items():
        try:
            assert_honest(row, float(fine[key]["value"]), fine[key]["error"] + 1e-12)
        except AssertionError as problem:
            raise AssertionError(f"{problem}\n{random_model(seed)}") from None


def test_results_lie_within_the_intervals_of_simulation(folder: Path) -> None:
    for seed in range(12):
        solver, precision = build(folder, seed), "0.03" if seed < 10 else "0.06"
        compare(rows_of(solver, seed, "--method", "simulate", "--seed", "1", "--precision", precision),
                rows_of(solver, seed, "--precision", "1e-3"), seed)


def test_errors_cover_the_distance_to_finer_results(folder: Path) -> None:
    for seed in range(12, 14):
        solver = build(folder, seed)
        fine = rows_of(solver, seed)
        compare(rows_of(solver, seed, "--precision", "1e-2"), fine, seed)
        compare(rows_of(solver, seed, "--method", "iph", "--precision", "0.05"), fine, seed)


def compare_routes(folder: Path, seed: int) -> None:
    """A second clock that changes nothing sends the model to the lattice. Counts of all firings would see it."""
    text = "\n".join(line for line in random_model(seed, 1).splitlines() if "countmeasure" not in line) + r"""
        \passage{onset}{ \sourcecondition{at == 1} \targetcondition{at == 3} \times{0, 0.5, 1.5} \quantiles{0.7} }"""
    idle = text.replace(r"\transition{ring}", r"\transition{idle}{ \action{} \delay{deterministic(0.5)} } \transition{ring}")
    exact = solve(folder, text, "--precision", "1e-6").json()["results"]
    for row, truth in zip(solve(folder, idle, "--precision", "1e-2").json()["results"], exact, strict=True):
        assert truth["method"] == "subordinated chains", truth
        assert_honest(row, float(truth["value"]), truth["error"] + 1e-12)


def test_lattices_agree_with_subordinated_chains(folder: Path) -> None:
    for seed in 11, 13, 14:
        compare_routes(folder, seed)
