"""The time from a model's text to its answer, where solving costs next to nothing."""

from harness import ROOT
from timing import Bench


def ring(count: int) -> str:
    """A model as programs write them: a transition for each step of a token round a ring of two digits."""
    transitions = "\n".join(
        rf"\transition{{t{i}}}{{ \condition{{high == {i // 100} && low == {i % 100}}} \rate{{{1 + i % 7}}}"
        rf" \action{{ next->high = {(i + 1) % count // 100}; next->low = {(i + 1) % 100}; }} }}" for i in range(count))
    return (rf"\model{{ \statevector{{ \type{{short}}{{high, low}} }} {transitions} }}"
            r"\performance{ \statemeasure{low}{ \expression{low} } }")


def benchmark(bench: Bench) -> None:
    small = ROOT / "examples/mm1k.mdl"
    bench.run("mm1k, empty cache", small)
    bench.run("mm1k, cached", small, cached=True)
    for count in 1000, 10000:
        (bench.folder / "ring.mdl").write_text(ring(count))
        bench.run(f"{count:,} transitions and as many states", bench.folder / "ring.mdl")
