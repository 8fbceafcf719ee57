"""What tests and benchmarks in Python share: running mdlc and reading its results."""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent

# How many times its reported error a result may be from the truth. See docs/errors.md.
SLACK = {"bound": 1.0, "estimate": 10.0, "statistical": 2.0}

Row = dict[str, Any]


def build_folder() -> Path:
    return Path(os.environ.get("MDLC_BUILD", ROOT / "build")).resolve()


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
    done = subprocess.run([str(word) for word in command], cwd=cwd, env={**os.environ, **(env or {})},
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=600)
    return Outcome(done.returncode, done.stdout, done.stderr)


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
