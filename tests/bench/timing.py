"""Times whole processes."""

import shlex
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from harness import Outcome, build_folder, execute


@dataclass
class Timing:
    seconds: float
    megabytes: float  # the peak resident size of the largest process
    outcome: Outcome


class Bench:
    def __init__(self, folder: Path, yardstick: str | None) -> None:
        self.folder = folder  # for scratch files
        self.cache = ""
        self.unit = 0.0
        if yardstick:
            timing = self.command("yardstick", *shlex.split(yardstick))
            self.unit = timing.seconds
            print(f"    {timing.outcome.stdout.strip()}")

    def command(self, label: str, *words: str | Path, code: int = 0) -> Timing:
        """Runs a command, and prints a line about it unless the label is empty."""
        # A child of this process would inherit its peak size, so GNU time stands between.
        peak = self.folder / "peak"
        began = time.monotonic()
        outcome = execute("time", "--format=%M", f"--output={peak}", *words, env={"XDG_CACHE_HOME": self.cache})
        seconds = time.monotonic() - began
        if outcome.code != code:
            raise SystemExit(f"{label}: exit {outcome.code}\n{outcome.stderr}")
        timing = Timing(seconds, int(peak.read_text().split()[-1]) * 1024 / 1e6, outcome)
        if label:
            ratio = f"{seconds / self.unit:8.3f} x yardstick" if self.unit else ""
            print(f"  {label:58}{seconds:8.3f} s{timing.megabytes:7.0f} MB{ratio}", flush=True)
        return timing

    def mdlc(self, label: str, *arguments: str | Path, cached: bool = False, code: int = 0) -> Timing:
        """Runs mdlc on an empty cache, or on the cache that the call before left."""
        if not cached:
            self.cache = tempfile.mkdtemp(dir=self.folder)
        return self.command(label, build_folder() / "mdlc", *arguments, code=code)

    def run(self, label: str, model: Path, *options: str, cached: bool = False, code: int = 0) -> Timing:
        return self.mdlc(label, "run", model, "--format", "json", *options, cached=cached, code=code)
