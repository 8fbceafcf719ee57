"""Kanban's throughput with N = 5 and N = 7, and the time for each arc and sweep. It needs some 8 GB."""

import os
import re

from harness import ROOT
from timing import Bench


def benchmark(bench: Bench) -> None:
    if os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") < 12e9:
        print("  skipped: it needs a machine with 12 GB")
        return
    model = bench.folder / "kanban_throughput.mdl"
    model.write_text(re.sub(r"\\statemeasure.*", "", (ROOT / "examples" / "kanban.mdl").read_text()))
    paces = []
    for cards in (5, 7):
        outcome = bench.run(f"Kanban's throughput, N = {cards}", model, "--set", f"N={cards}", "--verbose").outcome
        (arcs, sweeps), = re.findall(r"(\d+) arcs: proved after (\d+) sweeps", outcome.stderr)
        output, row = outcome.json(), outcome.row("throughput", "mean")
        paces.append(output["seconds"]["solve"] / int(arcs) / int(sweeps))
        print(f"    {output['model']['states']:,} states in {output['seconds']['generate']:.2f} s; {row['value']:.10g} "
              f"+/- {row['error']:.1e} after {sweeps} sweeps of {paces[-1] * 1e9:.2f} ns an arc, set-up included")
    print(f"    an arc and sweep takes {paces[1] / paces[0]:.2f} times as long with N = 7")
