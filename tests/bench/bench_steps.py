"""Models of steps: AAL-2 at the size of the paper, and what keeping two draws in steps of their own saves."""

from pathlib import Path

from harness import assert_honest
from timing import Bench

STATES, CYCLES = 20011, 40

RING = """\\model{{ \\parameter{{values}}{{8}} \\statevector{{ \\type{{0..{last}}}{{U}} }} {steps} }}
\\performance{{ \\statemeasure{{U}}{{ \\expression{{U}} \\times{{{cycles}}} }} }}"""
B, A = (f"\\draw{{{name}}}{{discrete_uniform(1, values)}}" for name in "BA")
TWO_STEPS = (f"\\step{{one}}{{ {B} \\action{{ next->U = (37 * U + B) % {STATES}; }} }}"
             f"\\step{{two}}{{ {A} \\action{{ next->U = (41 * U + A) % {STATES}; }} }}")
ONE_STEP = f"\\step{{both}}{{ {B} {A} \\action{{ next->U = (41 * (37 * U + B) + A) % {STATES}; }} }}"


def paper_size(bench: Bench) -> None:
    model = Path(__file__).with_name("aal2_paper.mdl")
    for label, options in (("AAL-2, 350,545 states", []), ("AAL-2, --method forward", ["--method", "forward"])):
        outcome = bench.run(label, model, *options).outcome
        assert_honest(outcome.row("cells lost per packet", "mean"), 0.001391374679999, 1e-12)


def sum_or_product(bench: Bench) -> None:
    print(f"  {CYCLES} cycles of the forward method on {STATES} states, with two draws of n values each")
    print(f"  {'':16}{'n':>4}{'outcomes':>10}{'seconds':>10}{'ns for each':>13}")
    for label, steps, outcomes in (("two steps", TWO_STEPS, lambda n: n + n), ("one step", ONE_STEP, lambda n: n * n)):
        source, solver = bench.folder / "ring.mdl", bench.folder / "ring"
        source.write_text(RING.format(last=STATES - 1, steps=steps, cycles=CYCLES))
        bench.mdlc("", "build", source, "-o", solver)
        for n in (8, 16, 32):
            timing = bench.command("", solver, "--format", "json", "--method", "forward", "--threads", "1",
                                   "--set", f"values={n}")
            assert_honest(timing.outcome.row("U", "mean"), (STATES - 1) / 2)
            seconds = timing.outcome.json()["seconds"]["solve"]
            each = seconds / (STATES * CYCLES * outcomes(n)) * 1e9
            print(f"  {label:16}{n:4}{outcomes(n):10}{seconds:10.3f}{each:13.1f}", flush=True)


def benchmark(bench: Bench) -> None:
    paper_size(bench)
    sum_or_product(bench)
