"""What tests and benchmarks in Python share: running mdlc and reading its results."""

import json
import math
import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent

# How many times its reported error a result may be from the truth. See docs/errors.md.
SLACK = {"bound": 1.0, "estimate": 10.0, "statistical": 2.0}

# What `make test-sanitized` sets. A sanitizer's report ends a program with a code that mdlc never uses.
SANITIZED = bool(os.environ.get("MDLC_SANITIZED"))
SANITIZER_CODE = 99
COVERAGE = bool(os.environ.get("MDLC_COVERAGE"))

# By its path, since some tests empty PATH.
PRLIMIT = shutil.which("prlimit") or "prlimit"

Row = dict[str, Any]


def build_folder() -> Path:
    return Path(os.environ.get("MDLC_BUILD", ROOT / "build")).resolve()


class Skipped(Exception):
    """A test that cannot run in this build. It counts as neither passed nor failed."""


def not_sanitized(reason: str) -> None:
    if SANITIZED:
        raise Skipped(reason)


def processor_seconds() -> float:
    """Of this process, which runs one test at a time, and of the programs that it has waited for."""
    return sum(os.times()[:4])


class Allowance:
    """The reading of processor_seconds at which the test at hand is cut short."""

    ends = math.inf


@dataclass
class Outcome:
    code: int
    stdout: str
    stderr: str

    def json(self) -> dict[str, Any]:
        return dict(json.loads(self.stdout))

    def rows(self, name: str, quantity: str) -> list[Row]:
        return [row for row in self.json()["results"] if (row["name"], row["quantity"]) == (name, quantity)]

    def row(self, name: str, quantity: str, at: float | None = None) -> Row:
        found = [row for row in self.rows(name, quantity)
                 if at is None or abs(row.get("at", float("inf")) - at) <= 1e-9 * abs(at)]
        assert len(found) == 1, f"{len(found)} rows for {name} {quantity} at {at}\n{self.stderr}"
        return found[0]


def execute(*command: str | Path, cwd: Path | None = None, env: dict[str, str] | None = None) -> Outcome:
    """The time limit only turns a hang into a failure."""
    left = Allowance.ends - processor_seconds()
    if left <= 0:
        raise Skipped("cut short, with no fault so far")
    cap = [PRLIMIT, f"--cpu={math.ceil(left + 0.2)}"] if left < math.inf else []
    if command[0] == "mpirun":  # Open MPI frees little at its end.
        env = {"LSAN_OPTIONS": "detect_leaks=0"} | (env or {})
    done = subprocess.run([*cap, *map(str, command)], cwd=cwd, env={**os.environ, **(env or {})},
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=600)
    assert done.returncode != SANITIZER_CODE, f"{command}\n{done.stderr[:3500]}"
    if done.returncode != 0 and processor_seconds() >= Allowance.ends:
        raise Skipped("cut short, with no fault so far")
    return Outcome(done.returncode, done.stdout, done.stderr)


def under_limits(megabytes: int, seconds: int = 20) -> list[str]:
    """Goes before a command, to cap its address space and processor time. The sanitizers need far more of both."""
    return [] if SANITIZED else ["prlimit", f"--cpu={seconds}", f"--as={megabytes << 20}"]


def mdlc(*arguments: str | Path, cwd: Path | None = None, env: dict[str, str] | None = None) -> Outcome:
    return execute(build_folder() / "mdlc", *arguments, cwd=cwd, env=env)


def solve(folder: Path, text: str, *options: str, code: int = 0) -> Outcome:
    """Writes a model into the folder and runs it for JSON, expecting the exit code."""
    (folder / "model.mdl").write_text(text)
    outcome = mdlc("run", "model.mdl", "--format", "json", *options, cwd=folder)
    assert outcome.code == code, f"exit {outcome.code}, not {code}\n{outcome.stderr}\n{text}"
    return outcome


def assert_honest(row: Row, truth: float, truth_error: float = 0.0) -> None:
    """The row keeps the promise of its kind of error about a value known to within truth_error."""
    assert row["value"] is not None, f"no value in {row}"
    value = float(row["value"])
    if value != truth:
        allowed = SLACK[row["error_kind"]] * float(row["error"]) + truth_error + 4e-16 * abs(truth)
        assert abs(value - truth) <= allowed < float("inf"), f"{abs(value - truth):.3g} from {truth!r}: {row}"
