"""The time from a model's text to its answer, where solving costs next to nothing."""

from harness import ROOT
from timing import Bench


def benchmark(bench: Bench) -> None:
    small = ROOT / "examples/mm1k.mdl"
    bench.run("mm1k, empty cache", small)
    bench.run("mm1k, cached", small, cached=True)
