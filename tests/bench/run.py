"""Runs the benchmarks: each bench_*.py here has a function `benchmark(bench: Bench)`."""

import argparse
import importlib
import os
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent))

from timing import Bench


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--yardstick", help="a command; times are also given as multiples of its time")
    parser.add_argument("words", nargs="*", help="keep the files whose name holds one of these")
    options = parser.parse_args()
    os.environ["MDLC_BUILD"] = str(options.build.resolve())
    with tempfile.TemporaryDirectory(prefix="mdlc-bench-") as folder:
        bench = Bench(Path(folder), options.yardstick)
        for path in sorted(Path(__file__).parent.glob("bench_*.py")):
            if not options.words or any(word in path.name for word in options.words):
                print(f"\n{path.stem.removeprefix('bench_')}", flush=True)
                importlib.import_module(path.stem).benchmark(bench)


if __name__ == "__main__":
    main()
