"""Checkpoints, threads and MPI ranks."""

import re
import signal
import subprocess
import time

from harness import ROOT, assert_honest, execute, mdlc

HEADER, RECORD = 64, 56
TREE = ROOT / "examples" / "tree.mdl"
RETRY = r"""\model{
  \include{rates.mdl} \parameter{timeout}{2}
  \statevector{ \type{0..2}{at} }
  \transition{prepare}{ \condition{at == 0} \action{ next->at = 1; } \weight{1} \sojourntime{samples("times.txt")} }
  \transition{deliver}{ \condition{at == 1} \action{ next->at = 2; } \weight{4} \sojourntime{gamma(2.5, RATE)} }
  \transition{retry}{ \condition{at == 1} \action{ } \weight{1} \sojourntime{weibull(3, timeout)} }
}
\passage{job}{ \targetcondition{at == 2} \times{3, 5} }
"""
# More ranks than cores are allowed, and the ranks talk through shared memory.
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "--host", "localhost:3",
          "--mca", "pml", "ob1", "--mca", "btl", "self,vader"]


def build(folder, model, *options):
    outcome = mdlc("build", model, "-o", "solver", *options, cwd=folder)
    assert outcome.code == 0, outcome.stderr
    return folder / "solver"


def write_retry(folder):
    (folder / "retry.mdl").write_text(RETRY)
    (folder / "rates.mdl").write_text(r"\constant{RATE}{3}")
    (folder / "times.txt").write_text("1\n1.5\n")


def counts(outcome):
    """The points that came from the checkpoint, and those that were computed."""
    assert outcome.code == 0, outcome.stderr
    return tuple(sum(map(int, re.findall(pattern, outcome.stderr)))
                 for pattern in (r"(\d+) points of the transform came", r"computed (\d+) points of a transform"))


def records(folder):
    return sum(max(path.stat().st_size - HEADER, 0) // RECORD for path in folder.glob("*.points"))


def test_a_killed_solver_goes_on_where_it_was(folder):
    kept = folder / "kept"
    command = [build(folder, TREE, "--set", "N=6"), "--method", "euler", "--format", "json", "--verbose"]
    whole = execute(*command)
    total = counts(whole)[1]
    with subprocess.Popen([*command, "--checkpoint", kept], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        while child.poll() is None and records(kept) < total // 20:
            time.sleep(0.002)
        child.kill()
    finished = records(kept)
    assert child.returncode == -signal.SIGKILL and 0 < finished < total
    resumed = execute(*command, "--checkpoint", kept)
    assert counts(resumed) == (finished, total - finished)
    assert resumed.json()["results"] == whole.json()["results"]
    assert records(kept) == total


def test_damage_is_found_and_computed_again(folder):
    write_retry(folder)
    command = [build(folder, "retry.mdl"), "--format", "json", "--verbose", "--checkpoint", folder / "kept"]
    first = execute(*command)
    total = counts(first)[1]
    (path,) = (folder / "kept").iterdir()
    data = bytearray(path.read_bytes()[:-9])
    data[HEADER + 3 * RECORD + 30] ^= 1
    path.write_bytes(data)
    for expected in ((total - 2, 2), (total, 0)):
        again = execute(*command)
        assert counts(again) == expected and "2 torn or damaged records" in again.stderr
        assert again.json()["results"] == first.json()["results"]
    path.write_bytes(path.read_bytes().replace(b"mdlc points 1", b"mdlc points 9"))
    assert counts(execute(*command)) == (0, total)


def test_no_change_reuses_a_point(folder):
    def reused(*options):
        return counts(mdlc("run", "retry.mdl", "--verbose", "--checkpoint", "kept", *options, cwd=folder))[0]

    write_retry(folder)
    assert reused() == 0 and reused() > 0
    assert reused("--set", "timeout=2.0000001") == 0
    assert reused("--precision", "2e-4") == 0
    (folder / "times.txt").write_text("1\n1.6\n")
    assert reused() == 0
    (folder / "rates.mdl").write_text(r"\constant{RATE}{4}")
    assert reused() == 0
    assert reused("--set", "RATE=5") == 0


def test_a_checkpoint_that_cannot_be_written_is_an_error(folder):
    write_retry(folder)
    outcome = mdlc("run", "retry.mdl", "--checkpoint", "times.txt/kept", cwd=folder)
    assert outcome.code == 5 and "times.txt/kept" in outcome.stderr


def test_ranks_share_the_points_and_change_no_digit(folder):
    options = ["--method", "sweeps", "--method", "laguerre", "--format", "json", "--verbose", "--threads", "1"]
    solver = build(folder, TREE, "--set", "N=6")
    assert b"libmpi" not in solver.read_bytes()
    alone = execute(solver, *options)
    assert_honest(alone.row("cycle", "pdf", 1), 0.3406262420567, 1e-13)
    build(folder, TREE, "--set", "N=6", "--mpi")
    for ranks in (1, 3):
        shared = execute(*MPIRUN, "-n", str(ranks), solver, *options, "--checkpoint", folder / f"kept{ranks}")
        assert shared.code == 0 and shared.json()["results"] == alone.json()["results"], shared.stderr
        assert records(folder / f"kept{ranks}") == counts(alone)[1]
        for rank in range(1, ranks):
            assert re.search(rf"rank {rank}, thread 0, computed [1-9]", shared.stderr), shared.stderr


def test_ranks_with_threads_solve_a_semi_markov_model_and_end_after_errors(folder):
    write_retry(folder)
    alone = mdlc("run", "retry.mdl", "--format", "json", "--threads", "1", cwd=folder)
    command = [*MPIRUN, "-n", "2", build(folder, "retry.mdl", "--mpi"), "--format", "json", "--threads", "2"]
    assert execute(*command).json()["results"] == alone.json()["results"]
    sweep = ["--sweep", "timeout=1,2,3"]
    swept = mdlc("run", "retry.mdl", "--format", "json", *sweep, cwd=folder)
    assert execute(*command, *sweep).json()["results"] == swept.json()["results"]
    for options, code, words in ((["--set", "timeout=-1"], 1, "must be positive"), (["--nonsense"], 2, "--nonsense")):
        failed = execute(*command, *options)
        assert failed.code == code and failed.stderr.count("error:") == 1 and words in failed.stderr, failed.stderr
