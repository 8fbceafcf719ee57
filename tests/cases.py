"""Models that carry their own expected results, in comments that start with `%!`.

    %! file PATH             the model to run, if not this file
    %! run OPTION...         starts a run; the lines below belong to it
    %! fails CODE TEXT...    its exit code, and texts that standard error must hold
    %! says TEXT...          texts that standard error must hold
    %! quiet                 standard error must be empty
    %! model KEY VALUE       a key of the "model" object; VALUE may be LOW..HIGH
    %! expect NAME QUANTITY VALUE [KEY=VALUE...]

`at`, `state` (as n:1,up:0) and `error_kind` pick the row. The value must keep the promise of its reported
error, and lie within `rel` (1e-7 by default) or `abs`. `ref` is the error of VALUE itself, beyond the
rounding of its twelfth digit.
"""

import shlex
from dataclasses import dataclass, field
from pathlib import Path

from harness import Outcome, Row, assert_honest, mdlc


def starts_in(row: Row, wanted: str) -> bool:
    for pair in wanted.split(","):
        variable, value = pair.rsplit(":", 1)
        actual = row.get("state", {}).get(variable)
        if actual != int(value) and not (row.get("repeats") == variable and actual < int(value)):
            return False
    return True


def check_value(outcome: Outcome, name: str, quantity: str, value: str, *pairs: str) -> None:
    keys = dict(pair.split("=", 1) for pair in pairs)
    rows = outcome.rows(name, quantity)
    if "at" in keys:
        at = float(keys["at"])
        rows = [row for row in rows if "at" in row and abs(row["at"] - at) <= 1e-9 * abs(at)]
    if "state" in keys:
        rows = [row for row in rows if starts_in(row, keys["state"])]
    assert len(rows) == 1, f"{len(rows)} rows for {name} {quantity} {keys}"
    row, truth = rows[0], float(value)
    assert row["error_kind"] == keys.get("error_kind", row["error_kind"]), f"wrong kind of error: {row}"
    if row["value"] is not None and float(row["value"]) == truth:
        return
    known_to = float(keys.get("ref", 0)) + 1e-11 * abs(truth)
    assert_honest(row, truth, known_to)
    tolerance = float(keys.get("abs", 0)) + float(keys.get("rel", 0 if "abs" in keys else 1e-7)) * abs(truth)
    assert abs(float(row["value"]) - truth) <= tolerance + known_to, f"not close to {truth}: {row}"


def check_fact(outcome: Outcome, key: str, wanted: str) -> None:
    actual = outcome.json()["model"].get(key)
    low, dots, high = wanted.partition("..")
    holds = float(low) <= actual <= float(high) if dots else str(actual) == wanted
    assert holds, f"model.{key} is {actual}, not {wanted}"


@dataclass
class Run:
    model: Path
    options: list[str]
    code: int = 0
    checks: list[list[str]] = field(default_factory=list)

    def __call__(self) -> None:
        outcome = mdlc("run", self.model.name, "--format", "json", *self.options, cwd=self.model.parent)
        assert outcome.code == self.code, f"exit {outcome.code}, not {self.code}\n{outcome.stderr}"
        assert self.checks, "the run checks nothing"
        for verb, *words in self.checks:
            if verb == "expect":
                check_value(outcome, *words)
            elif verb == "model":
                check_fact(outcome, *words)
            elif verb == "quiet":
                assert not outcome.stderr, outcome.stderr
            else:
                assert verb == "says" and words, f"cannot read the check {verb} {words}"
                for text in words:
                    assert text in outcome.stderr, f"{text!r} is not in:\n{outcome.stderr}"


def read_runs(path: Path) -> list[Run]:
    model, runs = path, list[Run]()
    for line in path.read_text(errors="replace").splitlines():
        match shlex.split(line[2:]) if line.startswith("%!") else []:
            case []:
                pass
            case ["file", other]:
                model = path.parent / other
            case ["run", *options]:
                runs.append(Run(model, options))
            case ["fails", code, *texts]:
                runs[-1].code = int(code)
                runs[-1].checks.append(["says", *texts])
            case check:
                runs[-1].checks.append(check)
    return runs
