"""Infinite QBDs: all start states over a long time, the two stopping rules, and steady states with 500 phases."""

import random
from pathlib import Path

from harness import ROOT
from timing import Bench

PHASES = 500

# On-off sources feed one server at a load of 0.9. The phase is the number that are on.
SOURCES = r"""\model{
  \constant{N}{%d}
  \statevector{ \type{unbounded}{n} \type{0..N}{on} }
  \transition{wake}{ \condition{on < N} \action{ next->on++; } \rate{0.01 * (N - on)} }
  \transition{rest}{ \condition{on > 0} \action{ next->on--; } \rate{0.01 * on} }
  \transition{arrive}{ \condition{on > 0} \action{ next->n++; } \rate{on} }
  \transition{serve}{ \condition{n > 0} \action{ next->n--; } \rate{N / 1.8} }
}
\performance{ \statemeasure{jobs}{ \expression{n} } }
""" % (PHASES - 1)

# Two stations in a row. The phase is the second queue, which blocks the first when it is full.
TANDEM = r"""\model{
  \constant{N}{%d}
  \statevector{ \type{unbounded}{n} \type{0..N}{second} }
  \transition{arrive}{ \condition{1} \action{ next->n++; } \rate{0.9} }
  \transition{pass}{ \condition{n > 0 && second < N} \action{ next->n--; next->second++; } \rate{1} }
  \transition{leave}{ \condition{second > 0} \action{ next->second--; } \rate{1} }
}
\performance{ \statemeasure{jobs}{ \expression{n} } }
""" % (PHASES - 1)

DENSE = r"""\qbd{ \B00{"local.mtx"} \B01{"up.mtx"} \B10{"down.mtx"} \A0{"up.mtx"} \A1{"local.mtx"} \A2{"down.mtx"} }
\performance{ \statemeasure{jobs}{ \expression{level} } }
"""


def write_dense_blocks(folder: Path) -> None:
    generator = random.Random(1)
    for name, scale in ("up", 0.9), ("local", 1.0), ("down", 1.0):
        values = (0 if name == "local" and i == j else scale * generator.random()
                  for j in range(PHASES) for i in range(PHASES))
        (folder / f"{name}.mtx").write_text(f"%%MatrixMarket matrix array real general\n{PHASES} {PHASES}\n"
                                            + "".join(f"{value:.6g}\n" for value in values))


def benchmark(bench: Bench) -> None:
    study = ROOT / "examples" / "ocdr.mdl"
    outcome = bench.run("connection management, t = 0.5", study).outcome
    print("    steps: " + ", ".join(f"{name} {outcome.rows(name, quantity)[0]['steps']}" for name, quantity in
                                    [("drain", "probability"), ("likely drained", "holds"),
                                     ("quiet", "probability"), ("likely quiet", "holds")]))
    bench.run("connection management, t = 50, all start states", study, "--set", "t=50")
    bench.run("the same with t = 100, already compiled", study, "--set", "t=100", cached=True)
    write_dense_blocks(bench.folder)
    for name, text in ("on-off sources", SOURCES), ("tandem", TANDEM), ("dense blocks from files", DENSE):
        model, solver = bench.folder / "phases.mdl", bench.folder / "phases"
        model.write_text(text)
        bench.mdlc(f"{name}, {PHASES} phases: build", "build", model, "-o", solver)
        seconds = bench.command(f"{name}, {PHASES} phases: steady state", solver, "--format", "json").outcome.json()["seconds"]
        print(f"    generate {seconds['generate']:.3f} s, solve {seconds['solve']:.3f} s")
