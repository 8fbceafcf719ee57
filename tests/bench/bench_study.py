"""A sweep of 50 values of one rate against a single run, on Kanban with 454,475 states."""

from harness import ROOT
from timing import Bench


def benchmark(bench: Bench) -> None:
    text = (ROOT / "examples" / "kanban.mdl").read_text()
    assert r"\rate{1.0}" in text
    model = bench.folder / "kanban_swept.mdl"
    model.write_text(text.replace(r"\rate{1.0}", r"\rate{entry}").replace(r"\model{", r"\model{ \parameter{entry}{1}"))
    single = bench.run("Kanban, N = 4: one run", model, "--set", "N=4")
    cached = bench.run("the same, compiled already", model, "--set", "N=4", cached=True)
    sweep = bench.run("50 values of one rate", model, "--set", "N=4", "--sweep", "entry=0.51:1.49:0.02")
    print(f"    {sweep.seconds / single.seconds:.1f} single runs, or {sweep.seconds / cached.seconds:.1f} compiled ones")
    bench.run("the derivatives by that rate", model, "--set", "N=4", "--sensitivity", "entry", cached=True)
