"""The compiler's proof: what it accepts, from which level, and what it says about the rest."""

import itertools
import random

from harness import assert_honest, execute, mdlc, solve


def queue(rate="2", action="next->n--;", condition="n > 0", extra="", level="unbounded", room="1"):
    return rf"""\model{{
  \statevector{{ \type{{{level}}}{{n}} \type{{0..3}}{{k, q[2]}} }} {extra}
  \transition{{arrive}}{{ \condition{{{room}}} \action{{ next->n++; }} \rate{{1}} }}
  \transition{{turn}}{{ \condition{{1}} \action{{ next->k = (k + 1) % 4; }} \rate{{1}} }}
  \transition{{serve}}{{ \condition{{{condition}}} \action{{ {action} }} \rate{{{rate}}} }}
}}
\performance{{ \statemeasure{{jobs}}{{ \expression{{n + q[0] + 2 * q[1]}} }} }}
"""


def checked(folder, text):
    (folder / "model.mdl").write_text(text)
    outcome = mdlc("check", "model.mdl", cwd=folder)
    return outcome.stdout + outcome.stderr


def test_the_level_from_which_a_rate_repeats(folder):
    """Never below the true level, and at most one above it."""
    for rate, base in [("2", 1), ("min(n, 7)", 7), ("n >= 7 ? 3 : 2", 7), ("n > 7 ? 3 : 2", 8), ("n == 40 ? 1 : 2", 41),
                       ("2 + (n > 5 * k)", 16), ("fmin(0.5 * n, 4.2)", 9), ("2 + abs(n - 9) - n + 20", 9),
                       ("2 + (k * n > 11)", 12), ("2 + min(n * k, 6)", 6), ("n < 6 && sqrt(n) > 2 ? 1 : 2", 6),
                       ("2 + (n - max(n - 4, 0))", 4), ("2 + (n / 3 > 4)", 15)]:
        said = checked(folder, queue(rate))
        assert "a qbd model" in said and any(f"with n < {base + more}\n" in said for more in (0, 1)), (rate, said)


def test_what_stops_a_model_from_being_a_qbd(folder):
    flush = r"\transition{flush}{ \condition{k == 3 && n > 0} \action{ next->n--; } \weight{1} }"
    burst = (r"\transition{more}{ \condition{k == 3} \action{ next->n++; } \weight{1} }"
             r"\transition{enough}{ \condition{k == 3} \action{ next->k = 0; } \weight{9} }")
    for change, place, reason in [
            (dict(rate="n"), ":5:", "the rate of 'serve' keeps depending on 'n'"),
            (dict(rate="k == 3 ? n : 2"), ":5:", "the rate of 'serve' keeps depending"),
            (dict(rate="n > 100000 ? n : 2"), ":5:", "the rate of 'serve' keeps depending"),
            (dict(rate="3.0 * n / (n + 1)"), ":5:", "this division keeps depending"),
            (dict(rate="1 + sqrt(n)"), ":5:", "sqrt keeps depending"),
            (dict(rate="n > 1000000000 ? 3 : 2"), ":5:", "too late"),
            (dict(action="next->n = 0;"), ":5:", "a step that has no bound"),
            (dict(action="next->n = n / 2;"), ":5:", "a step that has no bound"),
            (dict(action="next->n--; next->q[0] = n;"), ":5:", "gives 'q[0]' keeps depending"),
            (dict(action="while (next->n > 3) next->n--;"), ":5:", "this loop does not end"),
            (dict(extra=flush), ":2:", "a loop of immediate transitions"),
            (dict(extra=burst), ":2:", "a loop of immediate transitions"),
            (dict(extra=r"\statevector{ \type{unbounded}{m} }"), ":2:", "both 'n' and 'm' are unbounded")]:
        said = checked(folder, queue(**change))
        assert f"not a QBD: model.mdl{place}" in said and reason in said, (change, said)


HEADER = r"""\header{
  const double SPEED[4] = {0.5, 1.5, 2.5, 3};
  inline int stage(int jobs) {
    switch (k) {
      case 0: if (jobs > 9) break;
      case 1: return jobs > 4;
      default: jobs += k;
    }
    for (int i = 0; i <= k; i++) {
      if (i == 1) continue;
      if (jobs < 3 * i + 8) return i;
    }
    return 3;
  }
  inline int capped(int jobs, int most) { return most == 0 || jobs == 0 ? 0 : 1 + capped(jobs - 1, most - 1); }
  inline int collatz(int x) { int steps = 0; while (x != 1) { x = x % 2 ? 3 * x + 1 : x / 2; steps++; } return steps; }
}"""


def test_code_is_followed_through_calls_loops_and_indices(folder):
    for change in [dict(rate="1 + SPEED[stage(n)] + collatz(min(n, 6))/4.0",
                        action="next->n -= capped(n, 2); next->q[n > 12] = stage(n);"),
                   dict(rate="SPEED[min(n, 3)] + n % 3",
                        action="next->n--; int x = k + 1; while (x != 1) { x = x % 2 ? 3 * x + 1 : x / 2; next->q[0] = x % 4; }")]:
        infinite = solve(folder, queue(extra=HEADER, **change))
        truth = solve(folder, queue(extra=HEADER, level="0..150", room="n < 150", **change)).row("jobs", "mean")
        assert infinite.json()["model"]["kind"] == "qbd"
        assert_honest(infinite.row("jobs", "mean"), truth["value"], truth["error"])


def random_expression(generator, depth):
    if depth == 0:
        return generator.choice(["n", "n", "k", str(generator.randint(0, 12))])
    a, b, c = (random_expression(generator, generator.randrange(depth)) for _ in range(3))
    return generator.choice([f"({a} + {b})", f"({a} - {b})", f"({a} * {b})", f"min({a}, {b})", f"max({a}, {b})",
                             f"abs({a} - {b})", f"({a} < {b})", f"({a} == {b})", f"({a} >= {b} ? {c} : {b})",
                             f"({a} && !{b})", f"(({a} - {b}) / 2)", f"(({a} - {b}) % 3)"])


def test_random_measures_are_the_polynomials_that_the_proof_says(folder):
    generator = random.Random(3)
    measures = "".join(rf"\statemeasure{{m{i}}}{{ \expression{{{random_expression(generator, 4)}}} }}" + "\n" for i in range(80))
    measures = rf"\performance{{ {measures} }}"
    infinite = solve(folder, queue("1.25") + measures)
    finite = solve(folder, queue("1.25", level="0..600", room="n < 600") + measures)
    for row, truth in zip(infinite.json()["results"], finite.json()["results"], strict=True):
        assert_honest(row, truth["value"], truth["error"] + 1e-30)


def test_a_built_solver_proves_again_for_other_parameters(folder):
    extra = r"\parameter{from}{3} \parameter{slope}{0}"
    (folder / "model.mdl").write_text(queue("(n > from ? 2 : 1) + slope * n", extra=extra))
    assert mdlc("build", "model.mdl", "-o", "solver", cwd=folder).code == 0
    for threshold in 0, 3, 250:
        weights = list(itertools.accumulate(range(1, 500), lambda w, n: w / (2 if n > threshold else 1), initial=1.0))
        outcome = execute(folder / "solver", "--format", "json", "--set", f"from={threshold}")
        assert outcome.json()["model"]["repeats_from"] == threshold + 1
        assert_honest(outcome.row("jobs", "mean"), sum(n * w for n, w in enumerate(weights)) / sum(weights), 1e-12)
    outcome = execute(folder / "solver", "--set", "slope=0.001")
    assert outcome.code == 1 and "model.mdl:5:" in outcome.stderr and "no QBD" in outcome.stderr, outcome.stderr
