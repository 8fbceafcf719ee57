"""Passages and long horizons on finite chains."""

from harness import ROOT
from timing import Bench

MODELS = ROOT / "tests" / "models" / "markov"


def benchmark(bench: Bench) -> None:
    tree = bench.run("tree network, N = 18: curves, moments, a quantile", ROOT / "examples" / "tree.mdl", "--set", "N=18")
    print("    moments", *(f"{row['value']:.6g}" for row in tree.outcome.rows("cycle", "moment")))
    bench.run("t = 1e9 on 2,048 states that settle", MODELS / "settles.mdl")
    bench.run("t = 1e14 on 16,384 states with a rare failure", MODELS / "rare_failure.mdl", "--set", "SWITCHES=12")
    bench.run("twelve orders of magnitude on 400 states", MODELS / "slow_modes.mdl", "--set", "K=9")
    bench.run("twelve orders of magnitude on 3,600 states", MODELS / "slow_modes.mdl", "--set", "K=29")
    bench.run("the same, refused under --certify", MODELS / "slow_modes.mdl", "--set", "K=29", "--certify", code=3)
