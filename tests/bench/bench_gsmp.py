"""General delays: the models of the IPH paper, two queues, and fits with 30 phases."""

from harness import ROOT
from timing import Bench

COLLISION = 0.7024222254491  # by integrating the one station's distribution function over the other's density


def benchmark(bench: Bench) -> None:
    for options in (), ("--method", "iph", "--precision", "2e-3"):
        timing = bench.run(f"collision {' '.join(options)}", ROOT / "examples/collision.mdl", *options)
        print(f"    off by {abs(timing.outcome.row('collision', 'probability')['value'] / COLLISION - 1):.4%}")
    bench.run("alternating bit protocol", ROOT / "examples/alternating_bit.mdl")
    bench.run("M/D/2", ROOT / "tests/models/gsmp/md2.mdl")
    bench.run("curves with one clock", ROOT / "tests/models/gsmp/running_clock.mdl", "--precision", "1e-8")
    bench.run("two Weibull servers", ROOT / "tests/models/gsmp/spread_servers.mdl", "--precision", "1e-3")
    for options in ("--precision", "1e-9"), ("--method", "iph", "--precision", "1e-3"), \
            ("--method", "simulate", "--seed", "1", "--precision", "3e-3"):
        bench.run(f"M/U/1/5 {' '.join(options)}", ROOT / "tests/models/gsmp/mg1k.mdl", *options)
    fits = [("uniform(0, 2)", "ph"), ("uniform(0, 2)", "iph"), ("shifted(4.06, lognormal(-2.5, 1))", "ph")]
    fits += [(f"shifted({shift}, lognormal(-2.5, 1))", "iph") for shift in (0.15, 4.06, 32)]
    for law, method in fits:
        timing = bench.mdlc(f"fit {law} by {method}", "fit", law, "--phases", "30", "--method", method,
                            "--format", "json")
        print(f"    density error {timing.outcome.json()['density_error']:.3g}")
