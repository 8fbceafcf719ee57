"""Seeded random models that are valid, of every kind and in both languages.

An expression is built as a pair: its text, which means the same in C and (after `as_prism`) in PRISM's language, and a
Python function of the state. So a finite model's chain can be explored here, with nothing from mdlc.
"""

import random
import re
from collections.abc import Callable
from dataclasses import dataclass

State = tuple[int, ...]


@dataclass
class Term:
    text: str
    value: Callable[[State], float]


@dataclass
class Command:
    guard: Term
    rate: Term
    stores: dict[int, Term]
    priority: int = 1


@dataclass
class Model:
    text: str
    suffix: str = ".mdl"
    properties: str = ""


def constant(number: float) -> Term:
    return Term(f"({number})" if number < 0 else str(number), lambda state: number)


def binary(symbol: str, left: Term, right: Term) -> Term:
    work = eval(f"lambda a, b: a {symbol.replace('&&', 'and').replace('||', 'or')} b")
    return Term(f"({left.text} {symbol} {right.text})", lambda state: work(left.value(state), right.value(state)))


def extreme(name: str, left: Term, right: Term) -> Term:
    work = min if name == "min" else max
    return Term(f"{name}({left.text}, {right.text})", lambda state: work(left.value(state), right.value(state)))


def choice(test: Term, yes: Term, no: Term) -> Term:
    return Term(f"({test.text} ? {yes.text} : {no.text})", lambda state: (yes if test.value(state) else no).value(state))


class Maker:
    """Makes the parts of one model, whose variables are v0, v1, ..."""

    def __init__(self, seed: int, most_states: int, most_commands: int = 270) -> None:
        self.random, self.most_commands = random.Random(seed), most_commands
        self.ranges: list[tuple[int, int]] = []
        while len(self.ranges) < 2 or most_states >= 2:
            size, low = self.random.choice([2, 2, 3, 4, 5, 7]), self.random.choice([0, 0, 0, 1, -2, 300])
            self.ranges.append((low, low + size - 1))
            most_states //= size

    def variable(self, index: int) -> Term:
        return Term(f"v{index}", lambda state: state[index])

    def number(self, depth: int) -> Term:
        pick = self.random.random()
        if depth == 0 or pick < 0.3:
            index = self.random.randrange(len(self.ranges))
            return binary("-", self.variable(index), constant(self.ranges[index][0]))
        if pick < 0.4:
            return constant(self.random.randint(-2, 4))
        if pick < 0.8:
            return binary(self.random.choice("++-*"), self.number(depth - 1), self.number(depth - 1))
        if pick < 0.9:
            return extreme(self.random.choice(["min", "max"]), self.number(depth - 1), self.number(depth - 1))
        return choice(self.truth(depth - 1), self.number(depth - 1), self.number(depth - 1))

    def truth(self, depth: int) -> Term:
        pick, symbol = self.random.random(), self.random.choice(["<", "<=", ">", ">=", "==", "==", "!="])
        if depth == 0 or pick < 0.2:
            index = self.random.randrange(len(self.ranges))
            sides = [self.variable(index), constant(self.random.randint(*self.ranges[index]))]
            self.random.shuffle(sides)
            return binary(symbol, *sides)
        if pick < 0.35:
            return binary(symbol, self.number(depth - 1), self.random.choice([constant(self.random.randint(0, 3)), self.number(0)]))
        if pick < 0.9:
            return binary("&&" if pick < 0.75 else "||", self.truth(depth - 1), self.truth(depth - 1))
        inner = self.truth(depth - 1)
        return Term(f"(!{inner.text})", lambda state: not inner.value(state))

    def rate(self) -> Term:
        base = constant(self.random.randint(1, 24) / 8)
        if self.random.random() < 0.7:
            return base
        return binary("*", base, extreme("min", constant(3), extreme("max", constant(0), self.number(1))))

    def command(self, owned: list[int], depth: int = 2) -> Command:
        """Its stores stay in range, by the guard or by clamping."""
        guard, stores = self.truth(depth), {}
        for index in self.random.sample(owned, min(len(owned), self.random.choice([1, 1, 2, 3]))):
            (low, high), old, pick = self.ranges[index], self.variable(index), self.random.random()
            step = self.random.choice([1, 1, 2])
            if pick < 0.3:
                stores[index] = constant(self.random.randint(low, high))
            elif pick < 0.8:
                symbol, test = ("+", binary("<=", old, constant(high - step))) if pick < 0.55 else ("-", binary(">=", old, constant(low + step)))
                stores[index] = binary(symbol, old, constant(step))
                # An index sees through the first form of the test, and not through the second.
                guard = binary("&&", guard, test if self.random.random() < 0.6 else binary("==", choice(test, constant(2), self.number(0)), choice(test, constant(2), constant(-1))))
            else:
                stores[index] = extreme("min", constant(high), extreme("max", constant(low), binary("+", old, self.number(1))))
        return Command(guard, self.rate(), stores)

    def mixers(self) -> list[Command]:
        """Commands by which every state reaches every other."""
        return [Command(binary("==", constant(1), constant(1)), constant(0.5),
                        {index: choice(binary("<", self.variable(index), constant(high)), binary("+", self.variable(index), constant(1)), constant(low))})
                for index, (low, high) in enumerate(self.ranges)]

    def declarations(self, more: str = "") -> str:
        """Some variables are open, and sometimes the state has more than one word."""
        types = [self.random.choice(["short", f"{low}..{high}", f"{low}..{high}", f"{low}..{high}"]) for low, high in self.ranges]
        padding = [self.random.choice(["", "", "", rf"\type{{0..{2 ** 59}}}{{spare{index}}}"]) for index in range(len(types))]
        return (r"\statevector{" + " ".join(rf"\type{{{kind}}}{{v{index}}} {spare}" for index, (kind, spare) in enumerate(zip(types, padding)))
                + more + "}\n\\initial{" + " ".join(f"v{index} = {low};" for index, (low, _) in enumerate(self.ranges)) + "}\n")

    def action(self, command: Command) -> str:
        """The stores, some of them by way of locals, loops and switches."""
        forms = ["next->v{0} = {1};"] * 8 + [
            "{{ long own = {1}; next->v{0} = own; }}", "switch (v{0} & 1) {{ case 1: next->v{0} = {1}; break; default: next->v{0} = {1}; }}",
            "for (long k = 0; k < 100; k++) {{ if (k < 1) continue; next->v{0} = {1}; break; }}"]
        return " ".join(self.random.choice(forms).format(index, value.text) for index, value in command.stores.items())

    def fields(self, command: Command, timing: str = "") -> str:
        timing = timing or rf"\rate{{{command.rate.text}}}"
        return rf"\condition{{{command.guard.text}}} \action{{{self.action(command)}}} {timing}"

    def transitions(self, commands: list[Command], timing: Callable[[Command], str] = lambda command: "") -> str:
        return "".join(rf"\transition{{t{k}}}{{ {self.fields(command, timing(command))} \priority{{{command.priority}}} }}" + "\n"
                       for k, command in enumerate(commands))

    def commands(self, count: int, depth: int = 2) -> list[Command]:
        return [self.command(list(range(len(self.ranges))), depth) for _ in range(count)]

    def size(self) -> int:
        """A number of commands for each way in which transitions are compiled."""
        return min(self.most_commands, self.random.choice([2, 12, 30, 110, 270]))


def measures(maker: Maker, timed: str = "") -> str:
    return (rf"\performance{{ \statemeasure{{long}}{{ \expression{{{maker.number(2).text} + 0.5}} }} {timed}}}" + "\n")


def as_prism(term: Term) -> str:
    return re.sub(r"([&|=])\1", r"\1", term.text)


def prism_text(maker: Maker, kind: str, modules: list[list[tuple[str, Command]]], owners: list[list[int]]) -> str:
    lines = [kind]
    for number, (commands, owned) in enumerate(zip(modules, owners)):
        lines += [f"module m{number}", *(f"  v{index} : [{maker.ranges[index][0]}..{maker.ranges[index][1]}];" for index in owned)]
        for action, command in commands:
            update = " & ".join(f"(v{index}'={as_prism(value)})" for index, value in command.stores.items())
            lines.append(f"  [{action}] {as_prism(command.guard)} -> {as_prism(command.rate) if kind == 'ctmc' else 1} : {update};")
        lines.append("endmodule")
    return "\n".join(lines) + "\n"


def synchronised(maker: Maker) -> tuple[list[list[tuple[str, Command]]], list[list[int]]]:
    """Two modules' commands, each with its action, and their variables."""
    half, count = len(maker.ranges) // 2, maker.size()
    owners = [list(range(half)), list(range(half, len(maker.ranges)))]
    actions = ["", ""] + [f"a{k}" for k in range(maker.random.choice([1, 1 + count // 6]))]
    return [[(maker.random.choice(actions), maker.command(owned)) for _ in range(count // 2)]
            + [("", command) for command in maker.mixers() if min(command.stores) in owned] for owned in owners], owners


def prism_model(maker: Maker, kind: str) -> Model:
    text = prism_text(maker, kind, *synchronised(maker)) + f"rewards {as_prism(maker.truth(1))} : 2; [] true : 1; endrewards\n"
    return Model(text, ".prism", f"S=? [ {as_prism(maker.truth(1))} ];\nP=? [ F<=3 {as_prism(maker.truth(2))} ];\nR=? [ C<=2 ];\n")


def markov(maker: Maker) -> Model:
    """With vanishing states, which a flag marks and always leaves."""
    timed = maker.transitions(maker.commands(maker.size()) + maker.mixers()) + r"\transition{hop}{ \action{next->flag = 1;} \rate{1} }"
    immediate = "".join(rf"\transition{{i{k}}}{{ \condition{{flag && {command.guard.text}}} \action{{{maker.action(command)}}} \weight{{{command.rate.text}}} }}"
                        for k, command in enumerate(maker.commands(3)))
    return Model(rf"\model{{ {maker.declarations(FLAG)} {timed} {immediate} \transition{{rest}}{{ \condition{{flag}} \action{{next->flag = 0;}} \weight{{1}} }} }}"
                 + measures(maker, r"\countmeasure{count}{ \transition{t0, i0, hop} } \statemeasure{soon}{ \expression{v1} \times{0.1} }"))


def semi_markov(maker: Maker) -> Model:
    laws = ["exponential(2)", "erlang(2, 3)", "gamma(2.5, 2)", "uniform(0.5, 2)"]
    body = maker.transitions(maker.commands(maker.size()) + maker.mixers(),
                             lambda command: rf"\weight{{{command.rate.text}}} \sojourntime{{{maker.random.choice(laws)}}}")
    return Model(rf"\model{{ {maker.declarations()} {body} }}" + measures(maker))


def general(maker: Maker) -> Model:
    law = maker.random.choice(["deterministic(0.5)", "uniform(0.2, 1)", "weibull(2, 1)"])
    body = maker.transitions(maker.commands(maker.random.choice([2, 9])) + maker.mixers())
    return Model(rf"\model{{ {maker.declarations()} {body} \transition{{clock}}{{ {maker.fields(maker.commands(1)[0], DELAY % law)} }} }}" + measures(maker))


def queue(maker: Maker, service: str) -> Model:
    """A stable queue in a random environment."""
    body = maker.transitions(maker.commands(maker.random.choice([2, 9]), 0) + maker.mixers())
    return Model(rf"\model{{ {maker.declarations(UNBOUNDED)} {body}"
                 rf"\transition{{arrive}}{{ \condition{{{maker.truth(0).text} || n < 2}} \action{{next->n = n + 1;}} \rate{{1}} }}"
                 rf"\transition{{serve}}{{ \condition{{n > 0}} \action{{next->n = n - 1;}} \rate{{{service}}} }} }}"
                 r"\performance{ \statemeasure{n}{ \expression{n} } }")


def steps(maker: Maker) -> Model:
    body = ""
    for k, command in enumerate(maker.commands(3) + maker.mixers()):
        law = maker.random.choice(["bernoulli(0.3)", "binomial(3, 0.25)", "discrete_uniform(0, 2)", "table(0: 0.5, 4: 0.5)"])
        body += rf"\step{{s{k}}}{{ \draw{{D}}{{{law}}} \action{{ if (D && {command.guard.text}) {{ {maker.action(command)} }} }} }}" + "\n"
    return Model(rf"\model{{ {maker.declarations()} {body} }}" + measures(maker))


FLAG, UNBOUNDED, DELAY = r"\type{0..1}{flag}", r"\type{unbounded}{n}", r"\delay{%s}"

# Each has the kind that mdlc should find, and the most states that its finite variables may have.
KINDS: list[tuple[str, int, Callable[[Maker], Model]]] = [
    ("ctmc", 3000, markov), ("ctmc", 3000, lambda maker: prism_model(maker, "ctmc")),
    ("dtmc", 300, lambda maker: prism_model(maker, "dtmc")), ("semi-markov", 100, semi_markov), ("gsmp", 12, general),
    ("qbd", 12, lambda maker: queue(maker, "2.5")), ("truncated", 4, lambda maker: queue(maker, "0.5 * n")), ("dtmc", 100, steps)]
