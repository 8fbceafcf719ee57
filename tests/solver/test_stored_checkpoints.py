"""tests/solver/stored/ has checkpoints that release 0.1.0 wrote, with the models that it wrote them for. They must keep
opening: never write them again, or edit those models, to make this pass."""

import math
import shutil

from harness import ROOT, assert_honest, mdlc

STORED = ROOT / "tests" / "solver" / "stored"


def reopen(folder, *arguments):
    """A run that has to compute anything adds to the checkpoint."""
    shutil.copytree(STORED, folder / "moved")
    outcome = mdlc("run", *arguments, "--checkpoint", "kept", "--format", "json", "--verbose", cwd=folder / "moved")
    assert outcome.code == 0, outcome.stderr
    stored, now = ({path.name: path.read_bytes() for path in (root / "kept").iterdir()} for root in (STORED, folder / "moved"))
    assert now == stored, outcome.stderr
    return outcome


def test_points_of_a_transform(folder):
    outcome = reopen(folder, "stages.model", "--set", "STAGES=3", "--method", "euler")
    assert "points of the transform came" in outcome.stderr
    assert_honest(outcome.row("through", "cdf", 1), 1 - 5 * math.exp(-2))


def test_points_of_a_sweep_of_a_parameter(folder):
    outcome = reopen(folder, "stages.model", "--sweep", "speed=1,3")
    for row, speed in zip(outcome.rows("through", "cdf"), (1, 3), strict=True):
        assert_honest(row, 1 - (1 + speed) * math.exp(-speed))


def test_points_of_a_sweep_of_a_constant_in_a_prism_model(folder):
    outcome = reopen(folder, "stages.prism", "--properties", "stages.props", "--sweep", "STAGES=1,2")
    for row, truth in zip(outcome.json()["results"], (1 - math.exp(-2), 1 - 3 * math.exp(-2)), strict=True):
        assert_honest(row, truth)


def test_a_change_of_a_constant_or_of_the_data_is_another_model(folder):
    (folder / "m.mdl").write_text(r"""\model{ \constant{K}{1} \parameter{p}{1} \statevector{ \type{0..99}{n} }
        \step{draw}{ \draw{D}{samples("data.txt")} \action{ next->n = K * D; } } } \performance{ \statemeasure{n}{ \expression{n} } }""")
    for data, factor, mean in ("1\n3\n", 1, 2), ("1\n3\n", 2, 4), ("1\n5\n", 2, 6):
        (folder / "data.txt").write_text(data)
        outcome = mdlc("run", "m.mdl", "--set", f"K={factor}", "--sweep", "p=1,2", "--checkpoint", "kept", "--format", "json", cwd=folder)
        assert_honest(outcome.rows("n", "mean")[0], mean)
