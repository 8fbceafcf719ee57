"""Whole runs on generated models with about as many states as transitions. Ten times the size should take no more than
fifteen times as long. SHAPES='ring repeated varied commands' tries every shape."""

import os
from collections.abc import Callable

from timing import Bench

SIZES = 10000, 100000
MEASURE = r"\performance{ \statemeasure{low}{ \expression{low} \times{1} } }"


def ring(count: int) -> str:
    """Written out in full: a token goes round a ring of two digits."""
    transitions = "\n".join(
        rf"\transition{{t{i}}}{{ \condition{{high == {i // 100} && low == {i % 100}}} \rate{{{1 + i % 7}}}"
        rf" \action{{ next->high = {(i + 1) % count // 100}; next->low = {(i + 1) % 100}; }} }}" for i in range(count))
    return rf"\model{{ \statevector{{ \type{{short}}{{high, low}} }} {transitions} }}" + MEASURE


def repeated(count: int) -> str:
    """By \\for, with a guard on a sum, a rate that reads the state and an action that branches."""
    return (rf"\model{{ \statevector{{ \type{{0..999}}{{high}} \type{{0..99}}{{low}} }} \for{{i}}{{0..{count - 1}}}{{"
            r"\transition{t[i]}{ \condition{100 * high + low == i} \rate{1 + 0.5 * ((low + i) % 3)} \action{"
            rf"if (low < 99) next->low++; else {{ next->low = 0; next->high = (i + 1) % {count} / 100; }} }} }} }} }}" + MEASURE)


def varied(count: int) -> str:
    """Three variables, and a mixture of guards, rates, actions and priorities."""
    guards = ["a == {a} && b == {b} && low == {c}", "low == {c} && !(b != {b} || a != {a})",
              "a >= {a} && a < {a} + 1 && b == {b} && (low == {c} || low == {c} + 50)", "a == {a} && 10 * b + low == {bc} && a + b >= low - 9"]
    rates = ["{r}", "{r} + 0.25 * low", "exp(-0.{r} * b)"]
    actions = ["next->a = {x}; next->b = {y}; next->low = {z};", "int n = 1000 * a + 10 * b + low + 1; next->a = {x}; next->b = n / 10 % 100; next->low = n % 10;"]
    transitions = "\n".join(
        (rf"\transition{{{{t{i}}}}}{{{{ \condition{{{{{guards[i % 4]}}}}} \rate{{{{{rates[i % 3]}}}}} \action{{{{{actions[i % 5 // 4]}}}}} \priority{{{{{i % 11}}}}} }}}}")
        .format(a=i // 1000, b=i // 10 % 100, c=i % 10, bc=i % 1000, r=1 + i % 7, x=(i + 1) % count // 1000, y=(i + 1) // 10 % 100, z=(i + 1) % 10)
        for i in range(count))
    return rf"\model{{ \statevector{{ \type{{0..99}}{{a, b, low}} }} {transitions} }}" + MEASURE


def commands(count: int) -> str:
    """PRISM's language: half of the commands are plain, and half synchronise with a choice in a second module."""
    lines = "\n".join(f"[{'go' if i % 2 else ''}] s={i} -> {1 + i % 7} : (s'={(i + 1) % count});" for i in range(count))
    return f"ctmc module m s : [0..{count - 1}];\n{lines}\nendmodule module n b : bool; [go] true -> 1 : (b'=true) + 2 : (b'=false); endmodule"


def benchmark(bench: Bench) -> None:
    shapes: list[Callable[[int], str]] = [ring, repeated, varied, commands]
    (bench.folder / "scale.props").write_text("P=? [ F<=1 s=2 ]")
    for shape in shapes:
        if shape.__name__ not in os.environ.get("SHAPES", "ring commands"):
            continue
        path = bench.folder / ("scale.prism" if shape is commands else "scale.mdl")
        options = ["--properties", str(bench.folder / "scale.props")] if shape is commands else []
        seconds = []
        for count in SIZES:
            path.write_text(shape(count))
            seconds.append(bench.run(f"{shape.__name__}: {count:,} transitions", path, *options).seconds)
        print(f"    {seconds[1] / seconds[0]:.1f} times as long")
