"""A truncation agrees with two independent methods: the finite engine on a deep cut of the same model, and an
attractor set counted state by state in exact arithmetic."""

import itertools
import random
from fractions import Fraction

from harness import SLACK, execute, mdlc

MODEL = r"""\model{
  \parameter{a}{1} \parameter{b}{1} \parameter{c}{1} \parameter{d}{1} \parameter{goal}{3}
  \statevector{ \type{%(type)s}{x, y} \type{0..2}{mode} }
  \initial{ x = 1; }
  \transition{arrive}{ \condition{%(room)s} \action{ next->x++; } \rate{a * (1 + 0.5 * mode)} }
  \transition{flip}{ \condition{1} \action{ next->mode = 1 - mode; } \rate{b} }
  \transition{serve}{ \condition{x > 0} \action{ next->x--; next->mode = 2; } \rate{4 * min(x, 2)} }
  \transition{pass}{ \condition{mode == 2 && %(room)s} \action{ next->y++; next->mode = 0; } \weight{c} }
  \transition{drop}{ \condition{mode == 2} \action{ next->mode = 1; } \weight{1} }
  \transition{leave}{ \condition{y > 0} \action{ next->y--; } \rate{2 + d * y} }
}
\performance{
  \statemeasure{gap}{ \estimator{mean variance stddev} \expression{x - 2 * y} }
  \countmeasure{passed}{ \transition{pass} }
  \statemeasure{early}{ \estimator{mean variance} \expression{x + y} \times{0.3, 4} }
  \statemeasure{area}{ \expression{x * y} \upto{3} }
  \countmeasure{drops}{ \transition{drop} \upto{3} }
  \statemeasure{cost}{ \expression{y + 1} \until{x >= goal} }
}
\reach{soon}{ \targetcondition{y >= goal} \within{2} }
\reach{first}{ \targetcondition{y >= goal} \excludedcondition{x == 0 && y == 0} }
\transient{there}{ \sourcecondition{x >= 2} \targetcondition{y == 0} \times{0.5, 2} }
\passage{drain}{ \targetcondition{x + y == 0} \times{0.5, 2} \max_moment{2} \quantiles{0.9} }
\passage{cycle}{ \sourcecondition{y == 0} \targetcondition{y == 0} \times{0.2} \max_moment{2} }
\passage{burst}{ \sourcecondition{x >= 2} \sourceweight{entry} \targetcondition{x < 2} \times{0.2} \max_moment{1} }
\passage{wait}{ \sourcecondition{y > 0} \sourceweight{steady} \targetcondition{y == 0} \excludedcondition{x > goal} \times{1} }
\passage{even}{ \sourcecondition{x + y == 2} \sourceweight{uniform} \targetcondition{x == 0} \times{1} \max_moment{1} }
"""


def build(folder, name, text):
    (folder / f"{name}.mdl").write_text(text)
    outcome = mdlc("build", f"{name}.mdl", "-o", name, cwd=folder)
    assert outcome.code == 0, outcome.stderr


def solve(solver, values, *options):
    settings = [word for name, value in values.items() for word in ("--set", f"{name}={value!r}")]
    outcome = execute(solver, "--format", "json", *settings, *options)
    assert outcome.code == 0, f"{values} {options}\n{outcome.stderr}"
    return outcome


def test_every_query_agrees_with_a_deep_cut(folder):
    build(folder, "infinite", MODEL % {"type": "unbounded", "room": "1"})
    build(folder, "cut", MODEL % {"type": "0..32", "room": "x + y < 32"})
    generator = random.Random(3)
    for precision in ["0.2", "1e-2", "1e-4", "1e-8"]:
        values = {name: generator.uniform(0.3, 1.3) for name in "abcd"} | {"goal": generator.randrange(2, 5)}
        cut = solve(folder / "cut", values)
        infinite = solve(folder / "infinite", values, "--precision", precision, "--certify")
        assert len(infinite.json()["results"]) == len(cut.json()["results"])
        for row in infinite.json()["results"]:
            other = cut.row(row["name"], row["quantity"], row.get("at"))
            allowed = row["error"] + SLACK[other["error_kind"]] * other["error"] + 1e-12 * abs(other["value"])
            assert abs(row["value"] - other["value"]) <= allowed, f"{values}\n{row}\n{other}"


PIECES = r"""\model{
  \parameter{a}{1} \parameter{b}{1} \parameter{slope}{1} \parameter{cross}{1} \parameter{epsilon}{0.5}
  \statevector{ \type{unbounded}{x, y} }
  \transition{to_x}{ \condition{x <= slope * y} \action{ next->x++; } \rate{a} }
  \transition{to_y}{ \condition{x > slope * y} \action{ next->y += 2; } \rate{a / 2} }
  \transition{serve_x}{ \condition{x > 0} \action{ next->x--; } \rate{1 + b * x / (x + y + 1.0)} }
  \transition{serve_y}{ \condition{y > 0} \action{ next->y--; } \rate{y % 2 ? 2 : min(y, 3)} }
}
\truncation{ \lyapunov{x * x + cross * max(x - y, 0) + y * y} \epsilon{epsilon} \knownmoments{x}{0.5}{1} }
"""


def exact_drift(v, x, y):
    def height(x, y):
        return x * x + v["cross"] * max(x - y, 0) + y * y

    moves = [(v["a"], x + 1, y) if x <= float(v["slope"]) * y else (v["a"] / 2, x, y + 2),
             ((x > 0) * (1 + v["b"] * Fraction(x, x + y + 1)), x - 1, y), (2 if y % 2 else min(y, 3), x, y - 1)]
    return sum(rate * (height(*to) - height(x, y)) for rate, *to in moves)


def test_attractors_are_counted_exactly(folder):
    build(folder, "pieces", PIECES)
    generator = random.Random(4)
    for _ in range(5):
        values = {"a": generator.uniform(0.3, 0.8), "b": generator.uniform(0, 2), "cross": generator.uniform(0, 3),
                  "slope": generator.choice([0.5, 0.6, 3.0, generator.uniform(0.5, 2)]), "epsilon": generator.uniform(0.1, 0.2)}
        v = {name: Fraction(value) for name, value in values.items()}
        drifts = {state: exact_drift(v, *state) for state in itertools.product(range(70), repeat=2)}
        c = max(drifts.values())
        c1 = max(0, *(drift for (x, _), drift in drifts.items() if x > 0))
        mean_step = c - (c - c1) * Fraction(99, 100) ** 2 / 4
        for method, gamma in [("drift", c / v["epsilon"] - c), ("moments", min(c / v["epsilon"] - c, mean_step / v["epsilon"] - c1))]:
            inside = [state for state, drift in drifts.items() if drift > -gamma]
            assert max(map(max, inside)) < 60
            outcome = solve(folder / "pieces", values, "--method", method)
            assert "estimate" not in outcome.stderr, values
            assert outcome.json()["model"]["attractor_states"] == len(inside), values
            assert abs(outcome.json()["model"]["drift_supremum"] - c) < 1e-9


def test_check_shows_the_drift(folder):
    (folder / "queue.mdl").write_text(r"""\model{ \statevector{ \type{unbounded}{n} }
      \transition{come}{ \condition{1} \action{ next->n++; } \rate{3} }
      \transition{go}{ \condition{n > 0} \action{ next->n--; } \rate{n} } }
      \truncation{ \lyapunov{n * n} }""")
    assert "-2 n^2 + 7 n + 3" in mdlc("check", "queue.mdl", cwd=folder).stdout
