"""Times whole processes."""

import os
import shlex
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from harness import Outcome, build_folder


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
        with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
            began = time.monotonic()
            child = subprocess.Popen([str(word) for word in words], stdout=stdout, stderr=stderr,
                                     env={**os.environ, "XDG_CACHE_HOME": self.cache})
            _, status, usage = os.wait4(child.pid, 0)
            seconds = time.monotonic() - began
            child.returncode = os.waitstatus_to_exitcode(status)
            stdout.seek(0)
            stderr.seek(0)
            timing = Timing(seconds, usage.ru_maxrss * 1024 / 1e6, Outcome(child.returncode, stdout.read(), stderr.read()))
        if child.returncode != code:
            raise SystemExit(f"{label}: exit {child.returncode}\n{timing.outcome.stderr}")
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
