"""Random models of steps, and their answers by dense linear algebra on the matrix of a whole cycle.

An expression is a text that means the same in C and in Python.
"""

import itertools
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

State = tuple[int, int]
Vector = list[float]
Matrix = list[Vector]
Masses = dict[int, float]

TAIL = 70  # every infinite law below has less than 1e-18 beyond it


def binomial(n: int, p: float) -> Masses:
    return {k: math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)}


def geometric(p: float, last: int = TAIL) -> Masses:
    return {k: p * (1 - p) ** k / (1 - (1 - p) ** (last + 1)) for k in range(last + 1)}


def poisson(mean: float) -> Masses:
    return {k: math.exp(-mean) * mean**k / math.factorial(k) for k in range(30)}


LAWS: dict[str, Callable[[int, int], Masses]] = {
    "bernoulli(0.3)": lambda x, y: {0: 0.7, 1: 0.3},
    "bernoulli(1.0 / (2 + y))": lambda x, y: {0: 1 - 1 / (2 + y), 1: 1 / (2 + y)},
    "table(0: 0.5, 2: 0.2, 3: 0.3)": lambda x, y: {0: 0.5, 2: 0.2, 3: 0.3},
    "discrete_uniform(0, 2)": lambda x, y: {0: 1 / 3, 1: 1 / 3, 2: 1 / 3},
    "binomial(x % 4, 0.4)": lambda x, y: binomial(x % 4, 0.4),
    "truncated(geometric(0.3), 4)": lambda x, y: geometric(0.3, 4),
    "geometric(0.5)": lambda x, y: geometric(0.5),
    "poisson(0.5 + 0.5 * (y % 3))": lambda x, y: poisson(0.5 + 0.5 * (y % 3)),
    "negative_binomial(2, 0.6)": lambda x, y: {k: (k + 1) * 0.36 * 0.4**k for k in range(TAIL)},
    "mixture(0.8: poisson(1), 0.2: shifted(6, bernoulli(0.5)))":
        lambda x, y: {k: 0.8 * p + 0.1 * (k in (6, 7)) for k, p in poisson(1).items()},
}
FINITE_LAWS = list(LAWS)[:6]

# A condition, and the new x and y where it holds and where it does not. X and Y are the largest values.
ACTIONS = [
    ("1", "min(x + a, X), y", ""),
    ("1", "max(x - a - b, 0), y", ""),
    ("1", "max(min(x + a, X) - b, 0), (y + 1) % (Y + 1)", ""),
    ("1", "(x + a) % (X + 1), min(y + b, Y)", ""),
    ("a > b", "min(x + 1, X), y", "max(x - 1, 0), (y + b) % (Y + 1)"),
    ("x + a > X", "0, (y + 1) % (Y + 1)", "x + a, y"),
    ("y == 0", "min(x + b, X), min(a, Y)", "(x + 1) % (2 + y % 2), y"),
    ("x == X", "x, y", "max(x + min(a, 1) - b, 0), max(y - b, 0)"),
]


@dataclass
class Step:
    laws: tuple[str, str]
    action: tuple[str, str, str]

    def text(self, name: str) -> str:
        def stores(pair: str) -> str:
            depths = itertools.accumulate((c == "(") - (c == ")") for c in pair)
            comma = next(at for at, depth in enumerate(depths) if depth == 0 and pair[at] == ",")
            return f"{{ next->x = {pair[:comma]}; next->y = {pair[comma + 1:]}; }}"

        test, yes, no = self.action
        action = f"if ({test}) {stores(yes)} else {stores(no)}" if no else stores(yes)
        return f"\\step{{{name}}}{{ \\draw{{a}}{{{self.laws[0]}}} \\draw{{b}}{{{self.laws[1]}}} \\action{{ {action} }} }}"

    def outcomes(self, state: State) -> Iterator[tuple[int, int, float]]:
        for (a, p), (b, q) in itertools.product(*(LAWS[law](*state).items() for law in self.laws)):
            yield a, b, p * q


def random_steps(rng: random.Random, laws: list[str]) -> list[Step]:
    return [Step((rng.choice(laws), rng.choice(FINITE_LAWS)), rng.choice(ACTIONS)) for _ in range(rng.randint(1, 3))]


def times(vector: Vector, matrix: Matrix) -> Vector:
    return [math.fsum(p * entry for p, entry in zip(vector, column)) for column in zip(*matrix)]


def product(left: Matrix, right: Matrix) -> Matrix:
    return [times(row, right) for row in left]


def dot(left: Vector, right: Vector) -> float:
    return math.fsum(a * b for a, b in zip(left, right))


def average_power(matrix: Matrix) -> Matrix:
    """The limit of the averaged powers, which is that of the powers of the lazy chain."""
    power = [[(p + (i == j)) / 2 for j, p in enumerate(row)] for i, row in enumerate(matrix)]
    for _ in range(45):
        power = [[p / math.fsum(row) for p in row] for row in product(power, power)]
    return power


def visits(matrix: Matrix) -> Matrix:
    """The sum of the powers of a matrix in which every state is left for good."""
    total = [[float(i == j) for j in range(len(matrix))] for i in range(len(matrix))]
    while max(map(max, matrix)) > 1e-25:
        total = [[a + b for a, b in zip(*rows)] for rows in zip(total, product(total, matrix))]
        matrix = product(matrix, matrix)
    return total


def restricted(matrix: Matrix, kept: list[bool]) -> Matrix:
    return [[p * (kept[i] and kept[j]) for j, p in enumerate(row)] for i, row in enumerate(matrix)]


def leading_to(matrix: Matrix, goal: list[bool], through: list[bool]) -> list[bool]:
    for _ in matrix:
        goal = [goal[i] or (through[i] and any(p > 0 and g for p, g in zip(row, goal))) for i, row in enumerate(matrix)]
    return goal


class Chain:
    """Over all pairs (x, y), reachable or not. It starts in (0, 0), the state numbered 0."""

    def __init__(self, steps: list[Step], largest: State) -> None:
        self.steps, self.constants = steps, {"X": largest[0], "Y": largest[1]}
        self.states = list(itertools.product(range(largest[0] + 1), range(largest[1] + 1)))
        self.matrices = [self.matrix_of(step) for step in steps]
        self.start = [float(i == 0) for i in range(len(self.states))]

    def function(self, text: str) -> Callable[..., float]:
        return eval(f"lambda x, y, a=0, b=0: ({text})", dict(self.constants))

    def matrix_of(self, step: Step) -> Matrix:
        test, yes, no = step.action
        move = self.function(f"({yes}) if {test} else ({no})")
        matrix = [[0.0] * len(self.states) for _ in self.states]
        for row, state in zip(matrix, self.states):
            for a, b, p in step.outcomes(state):
                row[self.states.index(move(*state, a, b))] += p
        return matrix

    def cycle(self, first: int = 0) -> Matrix:
        order = self.matrices[first:] + self.matrices[:first]
        return list(itertools.accumulate(order, product))[-1]

    def carried(self, vector: Vector, stage: int) -> Vector:
        for matrix in self.matrices[:stage]:
            vector = times(vector, matrix)
        return vector

    def holds(self, condition: str) -> list[bool]:
        return [bool(self.function(condition)(*state)) for state in self.states]

    def masses(self, vector: Vector, stage: int, expression: str) -> Masses:
        """The distribution of an expression before a step, from that of the states there."""
        value, masses = self.function(expression), defaultdict[int, float](float)
        for state, share in zip(self.states, vector):
            for a, b, p in self.steps[stage].outcomes(state):
                masses[int(value(*state, a, b))] += share * p
        return masses

    def period(self) -> int:
        cycle, period = self.cycle(), 1
        for i, share in enumerate(times(self.start, average_power(cycle))):
            reached, own = {i}, 0
            for length in range(1, 3 * len(cycle) if share > 0 else 0):
                reached = {j for k in reached for j, p in enumerate(cycle[k]) if p > 0}
                own = math.gcd(own, length * (i in reached))
            period = math.lcm(period, own or 1)
        return period
