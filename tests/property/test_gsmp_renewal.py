"""Curves with one clock at a time, against closed forms.

A ring of stages, each a mixture of shifted gamma laws of one rate, has sums that are such mixtures again. An
independent switch and an independent failure give the subordinated chains something to do.
"""

import math
import random
from collections import defaultdict
from pathlib import Path

from harness import assert_honest, mdlc

RATE, FLIP, FAILURE = 2.0, 0.7, 0.3

# The probability of each (shift, shape). The shape 0 is a fixed time.
Law = dict[tuple[float, float], float]


def gamma_cdf(shape: float, x: float) -> float:
    if x <= 0:
        return 0.0
    total, term, n = 0.0, math.exp(shape * math.log(x) - x - math.lgamma(shape + 1)), 0
    while term > 1e-18 * total or n < x:
        total, n = total + term, n + 1
        term *= x / (shape + n)
    return total


def since(time: float, shift: float) -> float:
    return 0.0 if abs(time - shift) < 1e-11 else time - shift


def cdf(law: Law, time: float, failure: float = 0) -> float:
    """Of ending by the time, and before a failure of that rate."""
    return sum(weight * math.exp(-failure * shift) * (RATE / (RATE + failure)) ** shape *
               (gamma_cdf(shape, (RATE + failure) * since(time, shift)) if shape else since(time, shift) >= 0)
               for (shift, shape), weight in law.items())


def pdf(law: Law, time: float) -> float:
    total = 0.0
    for (shift, shape), weight in law.items():
        x = RATE * since(time, shift)
        if shape and x == 0 and shape < 1:
            return math.inf
        if shape and x >= 0:
            total += weight * RATE * x ** (shape - 1) * math.exp(-x) / math.gamma(shape)
    return total


def plus(one: Law, other: Law, horizon: float) -> Law:
    both: Law = defaultdict(float)
    for (shift, shape), weight in one.items():
        for (later, more), share in other.items():
            if shift + later <= horizon + 1e-9 and gamma_cdf(shape + more, RATE * horizon) > 1e-18:
                both[round(shift + later, 13), round(shape + more, 9)] += weight * share
    return both


def random_stage(chance: random.Random, awkward: bool) -> tuple[str, Law]:
    shift, other = chance.sample([0.5, 0.7312, 1, 2 ** 0.5, 0.31] if awkward else [0.25, 0.5, 1, 1.5], 2)
    shape = chance.choice([0.5, 1.5, 2.5] if awkward else [1, 2, 3])
    gamma = f"gamma({shape}, {RATE})"
    return chance.choice([
        (rf"\rate{{{RATE}}}", {(0, 1): 1}),
        (rf"\delay{{deterministic({shift!r})}}", {(shift, 0): 1}),
        (rf"\delay{{{gamma}}}", {(0, shape): 1}),
        (rf"\delay{{shifted({shift!r}, {gamma})}}", {(shift, shape): 1}),
        (rf"\delay{{mixture(0.4: deterministic({shift!r}), 0.6: shifted({other!r}, {gamma}))}}",
         {(shift, 0): 0.4, (other, shape): 0.6}),
        (rf"\delay{{mixture(0.2: deterministic(0), 0.8: deterministic({shift!r}))}}", {(0, 0): 0.2, (shift, 0): 0.8})])


def random_case(seed: int, awkward: bool) -> tuple[str, dict[tuple[str, str, float], float]]:
    chance = random.Random(seed)
    fixed = chance.choice([0.5, 1])
    stages = [random_stage(chance, awkward) for _ in range(2)] + [(rf"\delay{{deterministic({fixed})}}", {(fixed, 0): 1})]
    chance.shuffle(stages)
    kink = sum(next(iter(law))[0] for _, law in stages)
    times = sorted({0, kink, kink + 1e-3, kink - 1e-6, 2, round(chance.uniform(0, 5), 3), 5})
    listed = ", ".join(map(repr, times))
    model = r"\model{ \statevector{ \type{0..2}{at} \type{0..1}{on, failed, round} }" + "".join(
        rf"""
  \transition{{stage{k}}}{{ \condition{{at == {k}}} \action{{ next->at = {(k + 1) % 3}; next->round |= {k // 2}; }} {text} }}"""
        for k, (text, _) in enumerate(stages)) + rf"""
  \transition{{flip}}{{ \action{{ next->on = !on; }} \rate{{{FLIP}}} }}
  \transition{{fail}}{{ \condition{{!failed}} \action{{ next->failed = 1; }} \rate{{{FAILURE}}} }}
}}
\passage{{lap}}{{ \targetcondition{{round}} \times{{{listed}}} }}
\reach{{safely}}{{ \targetcondition{{round}} \excludedcondition{{failed}} \within{{{times[-2]!r}}} }}
\transient{{second}}{{ \targetcondition{{at == 1 && on}} \times{{{listed}}} }}
\performance{{ \countmeasure{{laps}}{{ \transition{{stage2}} \upto{{5}} }} }}
"""
    sums = [stages[0][1]]
    while sums[-1] or len(sums) % 3:
        sums.append(plus(sums[-1], stages[len(sums) % 3][1], 6))
    truths = {("safely", "probability", times[-2]): cdf(sums[2], times[-2], FAILURE),
              ("laps", "accumulated", 5): sum(cdf(law, 5) for law in sums[2::3])}
    for time in times:
        truths["lap", "cdf", time], truths["lap", "pdf", time] = cdf(sums[2], time), pdf(sums[2], time)
        there = sum(cdf(entry, time) - cdf(end, time) for entry, end in zip(sums[::3], sums[1::3]))
        truths["second", "probability", time] = there * -math.expm1(-2 * FLIP * time) / 2
    return model, truths


def check(folder: Path, seed: int, awkward: bool, *options: str) -> list[dict]:
    model, truths = random_case(seed, awkward)
    (folder / "model.mdl").write_text(model)
    outcome = mdlc("run", "model.mdl", "--format", "json", *options, cwd=folder)
    assert outcome.code in (0, 3), outcome.stderr + model
    rows = [row for row in outcome.json()["results"] if "at" in row]
    assert len(rows) == len(truths)
    for row in rows:
        truth = next(value for (name, quantity, time), value in truths.items()
                     if (name, quantity) == (row["name"], row["quantity"]) and abs(time - row["at"]) < 1e-12)
        if row["value"] is not None and row["error"] != "inf" and math.isfinite(truth):
            try:
                assert_honest(row, truth, 1e-12)
            except AssertionError as problem:
                raise AssertionError(f"{problem}\n{model}") from None
        else:
            assert row.get("message") or float(row["value"]) == truth, f"{row}\n{model}"
    return rows


def test_delays_with_a_common_unit_give_nine_digits(folder: Path) -> None:
    for seed in range(5):
        for row in check(folder, seed, False, "--precision", "1e-9"):
            assert row["method"] == "subordinated chains" and "message" not in row, row


def test_errors_hold_beside_poles_and_without_a_common_unit(folder: Path) -> None:
    for seed in 1, 4, 5, 10, 18:
        check(folder, seed, True)
