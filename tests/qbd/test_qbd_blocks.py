"""Blocks in Matrix Market files, and blocks large enough for the recursive factorisation."""

from harness import assert_honest, mdlc, solve

MODEL = r"""\qbd{ \B00{0} \B01{0.6, 0} \B10{0; 2} \A0{"up.mtx"} \A1{0, 2; 0, 0} \A2{0, 0; 2, 0} }
\performance{ \statemeasure{jobs}{ \expression{level} } }"""
BANNER = "%%MatrixMarket matrix coordinate real general\n"


def test_files_as_people_save_them(folder):
    text = BANNER.upper() + "% caf\u00e9\n\n 2\t2  2 \n2 2 +.6\n\n1 1 6E-1"
    for data in text.replace("\n", "\r\n").encode("utf-8-sig"), text.encode("utf-16"):
        (folder / "up.mtx").write_bytes(data)
        assert_honest(solve(folder, MODEL).row("jobs", "mean"), 1.275, 1e-15)


def test_signs_pasted_from_a_paper(folder):
    """An M/M/1 queue at the load 1/2 holds one job on average."""
    (folder / "local.mtx").write_text(f"{BANNER}1\u00a01\u202f1\n1 1 \u22123\n", encoding="utf-8")
    model = r"""\qbd{ \B00{0} \B01{1} \B10{2} \A0{1} \A1{"local.mtx"} \A2{2} }
                \performance{ \statemeasure{jobs}{ \expression{level} } }"""
    assert_honest(solve(folder, model).row("jobs", "mean"), 1)


def test_one_file_for_several_blocks(folder):
    """The phase does not touch the level, which is that of M/M/1 at a load of 3/4."""
    for name, entries in ("up", "1 1 3\n2 2 3"), ("local", "1 2 1\n2 1 5"), ("down", "1 2 4\n2 2 4"):
        (folder / f"{name}.mtx").write_text(f"{BANNER}2 2 2\n{entries}\n")
    outcome = solve(folder, r"""\qbd{ \B00{"local.mtx"} \B01{"up.mtx"} \B10{"down.mtx"}
                                     \A0{"up.mtx"} \A1{"local.mtx"} \A2{"down.mtx"} }""" + MODEL.splitlines()[1])
    assert outcome.json()["model"]["boundary_states"] == 2
    assert_honest(outcome.row("jobs", "mean"), 3)


def test_a_bad_file_is_an_error_that_names_its_line(folder):
    (folder / "model.mdl").write_text(MODEL)
    for text, complaint in [
            ("", "no Matrix Market file"),
            ("2 2 2\n1 1 0.6\n2 2 0.6\n", "line 1: this is no Matrix Market file"),
            (BANNER.replace("real", "pattern") + "2 2 1\n1 1\n", "line 1: 'pattern' entries are no rates"),
            (BANNER + "2 2\n", "line 2: expected the sizes"),
            (BANNER + "2 2 2\n1 1 0.6\n", "ends after 1 of its 2 entries"),
            (BANNER + "2 2 1\n1 1 0.6\n2 2 0.6\n", "line 4: there are more entries"),
            (BANNER + "2 2 1\n0 1 0.6\n", "line 3: '0' is no row"),
            (BANNER + "2 2 1\n1 3 0.6\n", "line 3: '3' is no column"),
            (BANNER + "2 2 1\n1 1 0,6\n", "decimal point"),
            (BANNER + "2 2 1\n1 1 nan\n", "'nan' is no finite number"),
            (BANNER + "2 2 2\n1 1 0.6\n1 1 0.6\n", "(up.mtx, line 4) is 0.6, but that entry was given before"),
            (BANNER + "2 2 1\n2 1 -0.6\n", "row 2, column 1 of \\A0 (up.mtx, line 3) is -0.6"),
            (BANNER + "3 3 0\n", "\\A0 is 3 x 3, but must be 2 x 2"),
            (BANNER.replace("general", "symmetric") + "2 2 1\n1 2 0.6\n", "above the diagonal")]:
        (folder / "up.mtx").write_text(text)
        outcome = mdlc("check", "model.mdl", cwd=folder)
        assert outcome.code == 1 and complaint in outcome.stderr and "model.mdl:1:" in outcome.stderr, (text, outcome.stderr)


def test_many_phases(folder):
    """An Erlang service of 75 stages, by Pollaczek and Khinchine; the busy period by Takacs."""
    stages, load = 75, 0.875
    second = 1 + 1 / stages
    text = rf"""\model{{
      \statevector{{ \type{{unbounded}}{{n}} \type{{0..{stages - 1}}}{{stage}} }}
      \transition{{arrive}}{{ \condition{{1}} \action{{ next->n++; }} \rate{{{load}}} }}
      \transition{{work}}{{ \condition{{n > 0}} \rate{{{stages}}}
                           \action{{ next->stage = (stage + 1) % {stages}; next->n -= next->stage == 0; }} }} }}
    \performance{{ \statemeasure{{jobs}}{{ \expression{{n}} }} }}
    \moment{{busy}}{{ \sourcecondition{{n == 1 && stage == 0}} \targetcondition{{n == 0}} \max_moment{{2}} }}"""
    for options in [], ["--certify", "--precision", "1e-4"]:
        outcome = solve(folder, text, *options)
        assert_honest(outcome.row("jobs", "mean"), load + load**2 * second / (2 * (1 - load)), 1e-14)
        assert_honest(outcome.row("busy", "moment", 2), second / (1 - load)**3, 1e-12)
