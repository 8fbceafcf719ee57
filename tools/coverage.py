"""Prints the share of lines that the tests ran, for each folder, from the counts that gcov left in a build.

BUILD/unreached.txt gets the lines that they did not run.
"""

import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

WHOLES = {"grammar": "the compiler", "compiler": "the compiler", "runtime": "the runtime"}


def read_lines(build: Path) -> dict[tuple[str, int], bool]:
    """A line of a header is run if any of its copies is."""
    notes = [str(path) for folder in WHOLES for path in sorted((build / folder).rglob("*.gcno"))]
    reports = subprocess.run(["gcov", "--json-format", "--stdout", *notes], capture_output=True, text=True, check=True)
    lines: dict[tuple[str, int], bool] = defaultdict(bool)
    for report in reports.stdout.splitlines():
        for file in json.loads(report)["files"]:
            path = Path(file["file"])
            for line in file["lines"] if path.parts[0] in WHOLES else []:
                lines[str(path), line["line_number"]] |= line["count"] > 0
    return lines


def main() -> None:
    build = Path(sys.argv[1])
    lines = read_lines(build)
    groups: dict[str, list[bool]] = defaultdict(list)
    for (name, _), was_run in lines.items():
        for group in str(Path(name).parent), WHOLES[Path(name).parts[0]]:
            groups[group].append(was_run)
    for group, runs in sorted(groups.items()):
        print(f"{group:24} {sum(runs):6} of {len(runs):6} lines  {sum(runs) / len(runs):6.1%}")
    (build / "unreached.txt").write_text("".join(f"{name}:{line}\n" for (name, line), was_run in sorted(lines.items())
                                                 if not was_run))


if __name__ == "__main__":
    main()
