"""Exploration of models whose levels are wide enough for threads, and of states with many firings."""

from harness import assert_honest, execute, mdlc, solve

# Rows have self-loops and arcs to one state, the open variables are widened on the way, and with SPREAD the rates
# become too many to be coded in mid-search.
CUBE = r"""\model{
  \parameter{SPREAD}{0} \parameter{BAD}{99}
  \statevector{ \type{int}{x[6]} }
  \for{i}{0..5}{
    \transition{up[i]}{ \condition{x[i] < 4} \action{ next->x[i]++; } \rate{1 + SPREAD * (x[0] + 5 * (x[1] + 5 * (x[2] + 5 * (x[3] + 5 * (x[4] + 5 * x[5])))))} }
    \transition{down[i]}{ \condition{x[i] > 0} \action{ next->x[i]--; } \rate{2} }
    \transition{clear[i]}{ \action{ next->x[i] = 0; } \rate{0.25} }
  }
  \invariant{x[0] + x[1] + x[2] + x[3] + x[4] + x[5] < BAD}
}
"""


def build(folder):
    (folder / "cube.mdl").write_text(CUBE)
    assert mdlc("build", "cube.mdl", "-o", "solver", cwd=folder).code == 0
    return folder / "solver"


def arcs_of_cube(spread):
    arcs = {}
    for code in range(5 ** 6):
        for step in (5 ** i for i in range(6)):
            value = code // step % 5
            if value < 4:
                arcs[code, code + step] = 1 + spread * code
            if value > 0:
                arcs[code, code - value * step] = 0.25
                arcs[code, code - step] = 2.25 if value == 1 else 2
    return arcs


def test_threads_change_neither_the_numbering_nor_a_fault(folder):
    solver = build(folder)
    for spread in 0, 1:
        files = []
        for threads in "1", "3":
            outcome = execute(solver, "--set", f"SPREAD={spread}", "--threads", threads, "--export", "prism:chain", cwd=folder)
            assert outcome.code == 0, outcome.stderr
            files.append([(folder / name).read_text() for name in ("chain.sta", "chain.tra")])
        assert files[0] == files[1]
        states, arcs = (text.splitlines()[1:] for text in files[0])
        codes = [int(line.partition(":")[2].strip("()").replace(",", "")[::-1], 5) for line in states]
        assert {(codes[int(arc[0])], codes[int(arc[1])]): float(arc[2]) for arc in map(str.split, arcs)} == arcs_of_cube(spread)
    alone, shared = (execute(solver, "--set", "BAD=13", "--threads", threads) for threads in ("1", "3"))
    assert alone.code == shared.code == 1 and alone.stderr == shared.stderr and "of 13 steps" in alone.stderr, alone.stderr


def test_a_count_of_many_firings_keeps_its_digits(folder):
    """Added one by one in doubles, the rates would be over a hundred roundings off."""
    outcome = solve(folder, r"""\model{ \statevector{ \type{0..1}{up} }
        \for{i}{1..1000}{ \transition{flip[i]}{ \action{ next->up = !up; } \rate{0.1} } } }
        \performance{ \countmeasure{flips}{ \transition{flip} } }""")
    assert_honest(outcome.row("flips", "mean"), 100)
