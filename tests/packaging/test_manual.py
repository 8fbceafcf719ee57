"""The manual's models are valid, and its links, examples and options exist."""

import re
from pathlib import Path

from harness import ROOT, mdlc

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_whole_models_are_valid(folder: Path) -> None:
    blocks = [block for page in PAGES for block in re.findall(r"```\w*\n(.*?)```", page.read_text(), re.DOTALL)]
    models = [block for block in blocks if "\\model{" in block]
    man_example = (ROOT / "man/mdl.5").read_text().split(".Bd -literal -offset indent\n")[-1].split(".Ed")[0]
    assert len(models) > 5
    for model in [*models, man_example.replace("\\e", "\\")]:
        (folder / "model.mdl").write_text(model)
        outcome = mdlc("check", "model.mdl", cwd=folder)
        assert outcome.code == 0 and not outcome.stderr, outcome.stderr


def test_links_and_examples_exist(folder: Path) -> None:
    for page in PAGES:
        text = page.read_text()
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
        for path in re.findall(r"\bexamples/[\w./]*\w", text):
            assert (ROOT / path).exists(), f"{page.name} names {path}"
    assert all(f"](docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:]), "the README lacks a page"


def test_every_option_is_described(folder: Path) -> None:
    options = set(re.findall(r"^  (--[a-z-]+)", mdlc("--help").stdout, re.MULTILINE)) - {"--help"}
    usage, man = (ROOT / "docs/usage.md").read_text(), (ROOT / "man/mdlc.1").read_text()
    assert len(options) > 15
    for option in options:
        assert f"`{option}" in usage and re.search(rf"Fl ([a-z| -]* )?{option[1:]}", man), option
