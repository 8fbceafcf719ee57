"""Chains large enough to be sorted by their variables, made of independent parts with closed forms."""

import math
import random
import re

from harness import assert_honest, solve

SWITCH = r"""
  \transition{{on{k}}}{{ \condition{{s{k} == 0}} \action{{ next->s{k} = {step}; }} \rate{{{on}}} }}
  \transition{{off{k}}}{{ \condition{{s{k} != 0}} \action{{ next->s{k} = 0; }} \rate{{{off}}} }}"""


def model(room, switches, step, queries):
    """A queue, counted from -3, beside some switches. A large step spreads a state over several words."""
    names = ", ".join(f"s{k}" for k in range(len(switches)))
    return rf"""\model{{
      \statevector{{ \type{{int}}{{n}} \type{{long}}{{{names}}} }} \initial{{ n = -3; }}
      \transition{{arrive}}{{ \condition{{n < {room - 3}}} \action{{ next->n++; }} \rate{{1}} }}
      \transition{{serve}}{{ \condition{{n > -3}} \action{{ next->n--; }} \rate{{3}} }}
      {"".join(SWITCH.format(k=k, on=on, off=off, step=step) for k, (on, off) in enumerate(switches))}
    }} \performance{{ {queries} }}"""


def random_switches(seed, count):
    chance = random.Random(seed)
    return [(round(chance.uniform(0.2, 2), 3), round(chance.uniform(0.2, 2), 3)) for _ in range(count)]


def queue_shares(room):
    weights = [3.0 ** -n for n in range(room + 1)]
    return [weight / math.fsum(weights) for weight in weights]


MEANS = r"""\statemeasure{waiting}{ \estimator{mean} \expression{(n + 3) * (s0 != 0)} }
            \countmeasure{served}{ \transition{serve} }"""


def assert_means(rows, room, switches):
    shares, (on, off) = queue_shares(room), switches[0]
    truths = {"waiting": math.fsum(n * share for n, share in enumerate(shares)) * on / (on + off),
              "served": 3 * (1 - shares[0])}
    assert {row["name"] for row in rows} == set(truths)
    for row in rows:
        assert row["error_kind"] == "bound"
        assert_honest(row, truths[row["name"]], 1e-14)


def test_a_few_means_need_no_stationary_vector(folder):
    for seed, (room, count, step) in enumerate([(4, 12, 1), (44, 9, 1), (20, 10, -2**40)]):
        switches = random_switches(seed, count)
        outcome = solve(folder, model(room, switches, step, MEANS), "--verbose")
        assert outcome.stderr.count("sweeps for a mean") == outcome.stderr.count(": proved after") == 2, outcome.stderr
        assert_means(outcome.json()["results"], room, switches)


def test_a_rare_mean_gets_its_digits_from_the_stationary_vector(folder):
    switches = random_switches(3, 9)
    outcome = solve(folder, model(40, switches, 1, r"\statemeasure{full}{ \estimator{mean} \expression{n == 37} }"), "--verbose")
    assert "left to the stationary vector" in outcome.stderr
    row = outcome.row("full", "mean")
    assert_honest(row, queue_shares(40)[40], 1e-33)
    assert row["error"] <= 1e-8 * row["value"]


def test_times_on_a_sorted_chain(folder):
    switches = random_switches(4, 7)
    outcome = solve(folder, model(30, switches, 1, "") + r"""
        \transient{both}{ \targetcondition{s0 != 0 && s6 != 0} \times{0.5, 3} }
        \reach{ever}{ \targetcondition{s2 != 0} \within{1.5} }""")
    for time in (0.5, 3):
        chances = [on / (on + off) * -math.expm1(-(on + off) * time) for on, off in (switches[0], switches[6])]
        assert_honest(outcome.row("both", "probability", time), chances[0] * chances[1], 1e-15)
    assert_honest(outcome.row("ever", "probability"), -math.expm1(-1.5 * switches[2][0]), 1e-15)


def test_mass_that_steps_pass_over_is_not_forgotten(folder):
    """A Poisson count beside switches: its far tail lies in the part of the chain that steps leave out at first."""
    text = model(140, random_switches(5, 9), 1, "").replace(r"\rate{3}", r"\rate{0}") + "".join(
        rf"\transient{{k{k}}}{{ \targetcondition{{n == {k - 3}}} \times{{20}} }}" for k in (20, 60, 130))
    outcome = solve(folder, text)
    for k in (20, 60, 130):
        row, truth = outcome.row(f"k{k}", "probability", 20), 20**k / math.factorial(k) * math.exp(-20)
        assert_honest(row, truth, 1e-15 * truth)
        assert row["error"] <= 1e-8 * truth


def test_later_points_of_a_sweep_start_from_earlier_ones(folder):
    switches = random_switches(6, 12)
    text = model(4, switches, 1, MEANS).replace(r"\rate{1}", r"\rate{arrival}").replace(r"\model{", r"\model{ \parameter{arrival}{1}")
    outcome = solve(folder, text, "--sweep", "arrival=1:1.05:0.01", "--verbose")
    rows = [row for row in outcome.json()["results"] if row["name"] == "served"]
    assert len(rows) == 6
    for k, row in enumerate(rows):
        load = (1 + k / 100) / 3
        assert_honest(row, 3 * (1 - (1 - load) / (1 - load**5)), 1e-14)
    sweeps = [int(count) for count in re.findall(r"proved after (\d+) sweeps", outcome.stderr)]
    assert min(sweeps) <= sweeps[0] / 2, sweeps
