"""Random graphs of timed and immediate transitions, against exact rational arithmetic."""

import random
from fractions import Fraction
from pathlib import Path

from harness import assert_honest, solve

SIZE = 7


def model():
    """Place i is vanishing if the parameter v_i is 1, and w_i_j is the rate or weight from i to j."""
    lines = [rf"\parameter{{v{i}}}{{0}}" for i in range(SIZE)]
    for i in range(SIZE):
        for j in range(SIZE):
            action = rf"\action{{ next->at = {j}; }}"
            lines += [rf"\parameter{{w{i}_{j}}}{{0}}",
                      rf"\transition{{t{i}_{j}}}{{ \condition{{at == {i}}} {action} \rate{{w{i}_{j}}} }}",
                      rf"\transition{{i{i}_{j}}}{{ \condition{{at == {i} && v{i} > 0}} {action} \weight{{w{i}_{j}}} }}"]
    return r"\model{ \statevector{ \type{int}{at} } " + "\n".join(lines) + r"""}
        \performance{
          \statemeasure{at}{ \estimator{distribution} \expression{at} }
          \countmeasure{firings}{ \transition{all} }
          \countmeasure{rises}{ \precondition{at < 3} \postcondition{at >= 3} \transition{all} }
        }"""


def stationary(jumps):
    """Of an irreducible jump matrix, by Gauss-Jordan elimination."""
    rows = [[jumps[j][i] - (i == j) for j in range(SIZE)] + [Fraction(0)] for i in range(SIZE - 1)]
    rows.append([Fraction(1)] * (SIZE + 1))
    for k in range(SIZE):
        pivot = next(r for r in range(k, SIZE) if rows[r][k])
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [x / rows[k][k] for x in rows[k]]
        rows = [row if r == k else [x - row[k] * y for x, y in zip(row, rows[k])] for r, row in enumerate(rows)]
    return [row[SIZE] for row in rows]


def test_random_graphs(folder: Path):
    rng = random.Random(5)
    for trial in range(40):
        order = rng.sample(range(SIZE), SIZE)
        vanishing = set(rng.sample(range(SIZE), rng.randint(1, SIZE - 1)))
        arcs = {(i, j) for i in range(SIZE) for j in range(SIZE) if rng.random() < 0.3}
        arcs |= set(zip(order, order[1:] + order[:1]))
        weights = {arc: 10 ** rng.uniform(-14 if trial % 2 else -1, 1) for arc in sorted(arcs)}
        totals = [sum(Fraction(w) for (i, _), w in weights.items() if i == k) for k in range(SIZE)]
        jumps = [[Fraction(weights.get((i, j), 0)) / totals[i] for j in range(SIZE)] for i in range(SIZE)]
        visits = stationary(jumps)
        times = {i: visits[i] / totals[i] for i in range(SIZE) if i not in vanishing}
        cycle = sum(times.values())

        settings = [f"--set=v{i}=1" for i in vanishing] + [f"--set=w{i}_{j}={w!r}" for (i, j), w in weights.items()]
        outcome = solve(folder, model(), "--certify", *settings)
        assert outcome.json()["model"]["states"] == len(times)
        for place, time in times.items():
            assert_honest(outcome.row("at", "distribution", place), float(time / cycle))
        assert_honest(outcome.row("firings", "mean"), float(1 / cycle))
        rises = sum(visits[i] * jumps[i][j] for i in range(3) for j in range(3, SIZE))
        assert_honest(outcome.row("rises", "mean"), float(rises / cycle))
