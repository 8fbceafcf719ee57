"""Large and hard finite chains: whole runs on an empty cache, with no choice of method."""

from pathlib import Path

from harness import ROOT
from timing import Bench, Timing

HARD = ROOT / "tests" / "models" / "hard"


def measure(bench: Bench, label: str, model: Path, *options: str) -> Timing:
    timing = bench.run(label, model, *options)
    output = timing.outcome.json()
    row, seconds = output["results"][0], output["seconds"]
    print(f"    {output['model']['states']:,} states in {seconds['generate']:.2f} s, solved in {seconds['solve']:.2f} s: "
          f"{row['value']:.12g} +/- {row['error']:.1e} ({row['error_kind']}, {row['method']})")
    return timing


def benchmark(bench: Bench) -> None:
    kanban = ROOT / "examples" / "kanban.mdl"
    plain = measure(bench, "Kanban, N = 5", kanban, "--set", "N=5")
    certified = measure(bench, "Kanban, N = 5, --certify", kanban, "--set", "N=5", "--certify")
    print(f"    --certify takes {certified.seconds / plain.seconds:.2f} times as long")
    measure(bench, "tandem, C = 511", ROOT / "examples" / "tandem.mdl", "--set", "C=511")
    measure(bench, "a walk on 500,001 places", HARD / "long_walk.mdl", "--set", "L=500000")
    measure(bench, "nearly decomposable, K = 40", HARD / "nearly_decomposable.mdl", "--set", "K=40")
    measure(bench, "two closed classes, t = 1e9", HARD / "reducible.mdl")
    measure(bench, "two wells", HARD / "two_wells.mdl")
