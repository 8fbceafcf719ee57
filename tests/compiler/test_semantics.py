"""C text means the same when it is folded, interpreted, compiled or put in a table, and what Python says it does."""

import math
import random
from fractions import Fraction

from harness import assert_honest, solve

VALUES = {"a": -7, "b": 3, "c": 2147483647, "d": 0, "e": -4000000000}


class Fault(Exception):
    pass


def cut(x, y):
    if y == 0:
        raise Fault
    return math.trunc(Fraction(x, y))


def shifted(x, bits, left):
    if not 0 <= bits <= 62:
        raise Fault
    return x << bits if left else x >> bits


OPERATORS = {
    "+": lambda x, y: x + y, "-": lambda x, y: x - y, "*": lambda x, y: x * y, "/": cut,
    "%": lambda x, y: x - y * cut(x, y), "&": lambda x, y: x & y, "|": lambda x, y: x | y,
    "^": lambda x, y: x ^ y, "<<": lambda x, y: shifted(x, y, True), ">>": lambda x, y: shifted(x, y, False),
    "<": lambda x, y: x < y, ">=": lambda x, y: x >= y, "==": lambda x, y: x == y, "!=": lambda x, y: x != y,
    "&&": lambda x, y: bool(x and y), "||": lambda x, y: bool(x or y),
}


def expression(generator, depth):
    if depth == 0:
        name = generator.choice([*VALUES, 1, 2, 31, 100000])
        return str(name), VALUES.get(name, name)
    (left, x), (right, y), (third, z) = (expression(generator, generator.randrange(depth)) for _ in range(3))
    forms = [(f"-({left})", -x), (f"~({left})", ~x), (f"!({left})", not x), (f"abs({left})", abs(x)),
             (f"min({left}, {right})", min(x, y)), (f"max({left}, {right}, {third})", max(x, y, z)),
             (f"(({left}) ? {right} : ({third}))", y if x else z)]
    symbol = generator.choice(list(OPERATORS))
    text, value = (generator.choice(forms) if generator.random() < 0.3
                   else (f"({left}) {symbol} ({right})", OPERATORS[symbol](x, y)))
    if abs(value) > 2 ** 52:
        raise Fault
    return text, int(value)


def test_integer_expressions(folder):
    generator, cases = random.Random(7), []
    while len(cases) < 150:
        try:
            cases.append(expression(generator, 5))
        except Fault:
            pass
    measures = "".join(rf"\statemeasure{{m{i}}}{{ \expression{{{text}}} }}" for i, (text, _) in enumerate(cases))
    start = r"\initial{" + "".join(f"{name} = {value};" for name, value in VALUES.items()) + "}"
    declarations = [
        r"\statevector{ \type{0..1}{n} }" + "".join(rf"\constant{{{k}}}{{{v}}}" for k, v in VALUES.items()),
        r"\statevector{ \type{long}{a, b, c, d, e} }" + start,
        r"\statevector{" + "".join(rf"\type{{{v - 2}..{v + 1}}}{{{k}}}" for k, v in VALUES.items()) + "}" + start,
    ]
    for declared in declarations:
        outcome = solve(folder, rf"\model{{ {declared} }} \performance{{ {measures} }}")
        found = [row["value"] for row in outcome.json()["results"]]
        assert len(found) == len(cases)
        for (text, value), got in zip(cases, found):
            assert got == value, f"{text} is {value}, not {got}, under {declared}"


def random_net(generator):
    """Transitions as (tests, changes, rate, priority), on four places of 0 to 2 tokens."""
    net = []
    for _ in range(70):
        source, target, other = generator.sample(range(4), 3)
        tests = [(source, ">", 0), (target, "<=", 1), (other, generator.choice(["==", "!=", "<", ">="]), generator.randrange(3))]
        changes = generator.choice([[(source, -1), (target, 1)], [(source, -1)], [(target, 1)]])
        net.append((tests, changes, generator.randint(1, 9), generator.choice([1] * 9 + [2])))
    return net


def expected_tokens(net, time):
    """Uniformization on the chain as Python explores it. Returns its size and the mean of place 0."""
    compare = {">": int.__gt__, "<=": int.__le__, "==": int.__eq__, "!=": int.__ne__, "<": int.__lt__, ">=": int.__ge__}
    arcs, waiting = {}, [(1, 1, 1, 1)]
    while waiting:
        state = waiting.pop()
        if state not in arcs:
            enabled = [t for t in net if all(compare[op](state[place], limit) for place, op, limit in t[0])]
            arcs[state] = [(tuple(x + dict(changes).get(i, 0) for i, x in enumerate(state)), rate)
                           for _, changes, rate, priority in enabled if priority == max(t[3] for t in enabled)]
            waiting += [target for target, _ in arcs[state]]
    fastest, mass, mean = 630, {(1, 1, 1, 1): 1.0}, 0.0
    for step in range(120):
        weight = math.exp(step * math.log(fastest * time) - fastest * time - math.lgamma(step + 1))
        mean += weight * sum(p * state[0] for state, p in mass.items())
        moved = dict(mass)
        for state, p in mass.items():
            for target, rate in arcs[state]:
                moved[state] -= p * rate / fastest
                moved[target] = moved.get(target, 0) + p * rate / fastest
        mass = moved
    return len(arcs), mean


def test_tables_of_transitions(folder):
    for seed, declared in enumerate(["0..2", "short", "-1..2"]):
        generator = random.Random(seed)
        net, text = random_net(generator), ""
        for tests, changes, rate, priority in net:
            mirrored = {">": "<", "<=": ">=", "<": ">", ">=": "<="}
            condition = " && ".join(generator.choice([f"p[{i}] {op} {k}", f"{k} {mirrored.get(op, op)} p[{i}]"])
                                    for i, op, k in tests)
            action = "".join(generator.choice([f"next->p[{i}] += {d};", f"next->p[{i}] = p[{i}] - {-d};",
                                               f"next->p[{i}] = {d} + p[{i}];"]) for i, d in changes)
            text += (rf"\transition{{t}}{{ \condition{{{condition}}} \action{{{action}}} \priority{{{priority}}}"
                     rf" \rate{{{rate}{generator.choice(['', ' * one'])}}} }}" + "\n")
        outcome = solve(folder, rf"""\model{{ \parameter{{one}}{{1}} \statevector{{ \type{{{declared}}}{{p[4]}} }}
            \initial{{ p[0] = p[1] = p[2] = p[3] = 1; }} {text} }}
            \performance{{ \statemeasure{{tokens}}{{ \expression{{p[0]}} \times{{0.05}} }} }}""")
        states, mean = expected_tokens(net, 0.05)
        assert outcome.json()["model"]["states"] == states
        assert_honest(outcome.row("tokens", "mean"), mean, 1e-12)


FAULTS = [
    ("next->n = 6 / (2 - n) > 0 ? n + 1 : 0;", "zero"),
    ("next->n = n + 1 + 0 * (int) (1.0 / (2 - n));", "zero"),
    ("long big = n * 4611686018427387904; next->n = n + 1;", "overflow"),
    ("int a[2] = {1, 1}; next->n = n + a[n];", "index"),
    ("next->n = n + 1 + (0 << (1 - n));", "shift"),
    ("next->n = n == 2 ? 1e30 : n + 1;", "1e+30"),
    ("next->n = n + 1 + (sqrt(1 - n) > 5);", "number"),
    ("next->n = n == 2 ? 128 : n + 1;", "128"),
    ("while (n == 2) ; next->n = n + 1;", "loop"),
    ("next->n = n + forever(n);", "deep"),
    ("next->n = n + partial(n);", "value"),
]


def test_faults_name_the_transition_and_the_state(folder):
    text = r"""\model{ \parameter{which}{0} \statevector{ \type{char}{n} }
        \header{ int forever(int k) { return k == 2 ? forever(k) : 1; }
                 int partial(int k) { if (k != 2) return 1; } }""" + "".join(
        "\n" + rf"\transition{{risky{i}}}{{ \condition{{which == {i}}} \action{{ {action} }} \rate{{1}} }}"
        for i, (action, _) in enumerate(FAULTS)) + "}"
    for i, (action, words) in enumerate(FAULTS):
        message = solve(folder, text, "--set", f"which={i}", code=1).stderr
        assert words in message and f"risky{i}" in message and "n = 2" in message, f"{action}\n{message}"


def test_a_fault_in_a_table_is_located(folder):
    message = solve(folder, r"""\model{ \statevector{ \type{0..3}{n} }
        \for{i}{0..99}{ \transition{up[i]}{ \condition{n == i}
            \action{ next->n++; } \rate{1} } } }""", code=1).stderr
    assert "model.mdl:3:" in message and "up[3]" in message and "n = 3" in message, message


def test_an_invariant_is_checked(folder):
    message = solve(folder, r"""\model{ \statevector{ \type{0..3}{n} }
        \invariant{n < 2} \transition{up}{ \condition{n < 3} \action{ next->n++; } \rate{1} } }""", code=1).stderr
    assert "model.mdl:2:" in message and "invariant" in message and "n = 2" in message, message
