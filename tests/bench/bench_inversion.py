"""Harrison and Knottenbelt's tree of queues by Laplace inversion, and two MPI ranks against one."""

from harness import ROOT
from timing import Bench

TREE = ROOT / "examples" / "tree.mdl"
MPIRUN = ["mpirun", "--allow-run-as-root", "--host", "localhost:2", "--mca", "pml", "ob1", "--mca", "btl", "self,vader"]


def measure_tree(bench: Bench) -> None:
    for label, options, paper in (("Laguerre", ["--method", "laguerre"], "6.12717, 53.3067, 612.887"),
                                  ("overtake = 0.9", ["--set", "overtake=0.9"], "13.5, 245.717, 4812.96")):
        outcome = bench.run(f"tree, N = 18, {label}", TREE, "--set", "N=18", *options).outcome
        moments = ", ".join(f"{row['value']:.9g}" for row in outcome.rows("cycle", "moment"))
        print(f"    moments {moments}; the paper has {paper}")


def measure_ranks(bench: Bench) -> None:
    solver = bench.folder / "tree-mpi"
    bench.mdlc("", "build", TREE, "--set", "N=11", "--mpi", "-o", solver)
    one, two = (bench.command(f"tree, N = 11, Euler, {ranks} of one thread", *MPIRUN, "-n", ranks.split()[0], solver,
                              "--method", "euler", "--threads", "1", "--format", "json")
                for ranks in ("1 rank", "2 ranks"))
    same = one.outcome.json()["results"] == two.outcome.json()["results"]
    print(f"    {one.seconds / two.seconds:.2f} times as fast, with {'the same' if same else 'DIFFERENT'} results")


def benchmark(bench: Bench) -> None:
    measure_tree(bench)
    measure_ranks(bench)
