"""Runs the tutorial: saves its models, runs each command, and looks for the text shown under it."""

import re
import shlex

from harness import ROOT, build_folder, execute


def loss(workers):
    weights = [1.0]
    for jobs in range(1, 21):
        weights.append(weights[-1] * 3 / min(jobs, workers))
    return weights[-1] / sum(weights)


def test_the_tutorial(folder):
    text = (ROOT / "docs/tutorial.md").read_text()
    assert f"{loss(4):.3}" in text and f"{loss(5):.3}" in text
    for name, model in re.findall(r"Save this as\s+`(.*?)`\.\s+```mdl\n(.*?)```", text, re.DOTALL):
        (folder / name).write_text(model)
    commands = [part.splitlines() for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL) for part in block.split("$ ")[1:]]
    assert len(commands) > 8
    for line, *shown in commands:
        program, *arguments = shlex.split(line)
        outcome = execute(build_folder() / "mdlc" if program == "mdlc" else program, *arguments, cwd=folder)
        assert outcome.code == 0 and all(words in outcome.stdout for words in shown), (line, outcome)
    assert all((folder / name).stat().st_size for name in ("sweep.svg", "sweep.html", "libservice.so"))
