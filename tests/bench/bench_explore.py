"""Generating states, with and without vanishing ones, and simulating."""

from harness import ROOT
from timing import Bench

# Eighteen switches, each set by an immediate choice.
SWITCHES = r"""\model{
  \statevector{ \type{short}{on[18]} }
  \for{i}{0..17}{
    \transition{toss[i]}{ \action{ next->on[i] = 2; } \rate{1} }
    \transition{set[i]}{ \condition{on[i] == 2} \action{ next->on[i] = 1; } \weight{1} }
    \transition{clear[i]}{ \condition{on[i] == 2} \action{ next->on[i] = 0; } \weight{2} }
  }
}
"""


def benchmark(bench: Bench) -> None:
    model = bench.folder / "states_alone.mdl"
    kanban = (ROOT / "examples" / "kanban.mdl").read_text().partition(r"\performance")[0]
    for label, text, options in [("Kanban, N = 5, no query", kanban, ["--set", "N=5"]),
                                 ("the same on one thread", kanban, ["--set", "N=5", "--threads", "1"]),
                                 ("262,144 tangible and 2,359,296 vanishing states", SWITCHES, [])]:
        model.write_text(text)
        print(f"    generation: {bench.run(label, model, *options).outcome.json()['seconds']['generate']:.3f} s")
    bench.run("simulating M/M/1/K, eight queries to 1%", ROOT / "examples" / "mm1k.mdl", "--method", "simulate")
