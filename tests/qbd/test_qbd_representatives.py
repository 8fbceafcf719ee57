"""Uniformization with representatives: its stopping rules, its level diameters and the matrix V(t)."""

import csv
import math

from harness import ROOT, assert_honest, mdlc, solve

STUDY = ROOT / "examples" / "ocdr.mdl"


def poisson(mean, count):
    return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))


def test_the_a_priori_rule_takes_the_steps_of_equation_2(folder):
    for precision, steps in zip([1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6], [127, 138, 147, 155, 161, 167]):
        assert sum(poisson(113, k) for k in range(steps + 1, 400)) <= precision < sum(poisson(113, k) for k in range(steps, 400))
        row = mdlc("run", STUDY, "--format", "json", "--precision", str(precision)).rows("drain", "probability")[-1]
        assert row["steps"] == steps and row["repeats"] == "n" and row["representative"] <= steps + 1, row


def test_the_dynamic_rule_stops_sooner_and_decides_rightly(folder):
    for bound in 0, 0.02, 0.3, 0.9:
        outcome = mdlc("run", STUDY, "--format", "json", "--set", f"p={bound}")
        for exact, likely in ("drain", "likely drained"), ("quiet", "likely quiet"):
            verdicts = outcome.rows(likely, "holds")
            for row in outcome.rows(exact, "probability"):
                state = row["state"]
                verdict, = (each for each in verdicts if each["state"] == state or "repeats" in each
                            and each["state"] == {**state, "n": min(state["n"], each["state"]["n"])})
                assert verdict["value"] == (row["value"] >= bound) and verdict["steps"] < row["steps"], (row, verdict)


def test_a_probability_equal_to_its_bound_is_left_undecided(folder):
    outcome = solve(folder, r"""\model{
      \statevector{ \type{unbounded}{n} }
      \transition{arrive}{ \condition{1} \action{ next->n++; } \rate{1} } }
    \reach{half}{ \targetcondition{n > 0} \within{log(2)} \from{all} \bound{>= 0.5} }""", code=3)
    first, rest = outcome.rows("half", "holds")
    assert first["value"] is None and "undecided" in first["message"] and rest["value"] == 1


# Work is done in three stages and comes in two, all at rate 1, so the diameters are 3 down and 2 up.
STAGES = r"""\model{
  \statevector{ \type{unbounded}{n} \type{0..2}{done} \type{0..1}{coming} }
  \transition{work}{ \condition{n > 0} \action{ next->done = (done + 1) % 3; next->n -= done == 2; } \rate{1} }
  \transition{come}{ \condition{1} \action{ next->coming = !coming; next->n += coming; } \rate{1} }
}
\transient{empty}{ \targetcondition{n == 0} \times{2} \from{all} }
"""


def test_the_representative_follows_the_downward_diameter(folder):
    rows = solve(folder, STAGES).rows("empty", "probability")
    assert rows[-1]["representative"] == (rows[-1]["steps"] - 1) // 3 + 2 and rows[-1]["value"] == 0


def test_the_exported_matrix(folder):
    outcome = solve(folder, STAGES, "--export", "transient:v.csv")
    lines = (folder / "v.csv").read_text().splitlines()
    assert "format 1" in lines[0]
    sums, empty, represented = {}, {}, 0
    for entry in csv.DictReader(lines[1:]):
        start, end = (tuple(int(entry[f"{side}_{name}"]) for name in ("n", "done", "coming")) for side in ("from", "to"))
        probability = float(entry["probability"])
        sums[start] = sums.get(start, 0) + probability
        empty[start] = empty.get(start, 0) + probability * (end[0] == 0)
        if entry["repeats_every"] == "1":
            # Far from the boundary the two kinds of stage are independent Poisson counts.
            truth = sum(poisson(2, worked) * poisson(2, come) for worked in range(40) for come in range(40)
                        if end == (start[0] + (start[2] + come) // 2 - (start[1] + worked) // 3,
                                   (start[1] + worked) % 3, (start[2] + come) % 2))
            assert abs(probability - truth) <= float(entry["error"]) <= 1.1e-8, entry
            represented += 1
    assert represented > 100 and all(abs(total - 1) < 1e-8 for total in sums.values())
    for row in outcome.rows("empty", "probability")[:20]:
        assert_honest(row, empty[tuple(row["state"].values())], 1e-8)


def test_an_export_needs_a_time(folder):
    (folder / "model.mdl").write_text(STAGES.replace(r"\transient", r"\reach").replace(r"\times{2}", ""))
    outcome = mdlc("run", "model.mdl", "--export", "transient:v.csv", cwd=folder)
    assert outcome.code == 2 and "needs a time" in outcome.stderr and not (folder / "v.csv").exists()
