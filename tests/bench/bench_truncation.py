"""Truncation: the examples' times, and the sizes that the three methods keep on the two-class DPS queue."""

from pathlib import Path
from statistics import mean

from harness import ROOT, Outcome, execute
from timing import Bench

LOADS = [0.1, 0.3, 0.5, 0.7, 0.9, 0.95]
WEIGHTS = [0.2, 0.5, 0.8]
EPSILONS = [0.1, 0.01]

QUEUE = r"""\model{
  \parameter{load}{0.5} \parameter{alpha}{0.2} \parameter{epsilon}{0.1}
  \parameter{first1}{1} \parameter{second1}{1} \parameter{first2}{1} \parameter{second2}{1}
  \statevector{ \type{unbounded}{n1, n2} }
  \helpvalue{double}{lambda1}{0.4 * load} \helpvalue{double}{lambda2}{1.2 * load}
  \helpvalue{double}{demand}{alpha * n1 + (1 - alpha) * n2}
  \transition{arrive1}{ \condition{1} \action{ next->n1++; } \rate{lambda1} }
  \transition{arrive2}{ \condition{1} \action{ next->n2++; } \rate{lambda2} }
  \transition{serve1}{ \condition{n1 > 0} \action{ next->n1--; } \rate{alpha * n1 / demand} }
  \transition{serve2}{ \condition{n2 > 0} \action{ next->n2--; } \rate{2 * (1 - alpha) * n2 / demand} }
}
"""

MOMENTS = r"""\performance{
  \statemeasure{first1}{ \expression{n1} } \statemeasure{second1}{ \expression{n1 * n1} }
  \statemeasure{first2}{ \expression{n2} } \statemeasure{second2}{ \expression{n2 * n2} }
}
"""

# Without a query, the two rules count their attractor and solve nothing.
RULES = r"""\truncation{
  \lyapunov{alpha * n1 * n1 / (2 * lambda1) + (1 - alpha) * n2 * n2 / (2 * lambda2)}
  \knownmoments{n1}{first1}{second1} \knownmoments{n2}{first2}{second2} \epsilon{epsilon}
}
"""

DEFAULT = r"\truncation{ \epsilon{epsilon} }"


def build(bench: Bench, name: str, text: str) -> Path:
    (bench.folder / f"{name}.mdl").write_text(QUEUE + text)
    bench.mdlc("", "build", bench.folder / f"{name}.mdl", "-o", bench.folder / name)
    return bench.folder / name


def solve(solver: Path, values: dict[str, float], *options: str) -> Outcome:
    settings = [word for name, value in values.items() for word in ("--set", f"{name}={value!r}")]
    outcome = execute(solver, "--format", "json", *settings, *options)
    if outcome.code:
        raise SystemExit(f"{values}: exit {outcome.code}\n{outcome.stderr}")
    return outcome


def compare_sizes(bench: Bench) -> None:
    moments, rules, default = build(bench, "moments", MOMENTS), build(bench, "rules", RULES), build(bench, "default", DEFAULT)
    savings = []
    print("    load  weight  epsilon        drift      moments  saving   default")
    for load in LOADS:
        for alpha in WEIGHTS:
            values = {"load": load, "alpha": alpha}
            values |= {row["name"]: row["value"] for row in solve(moments, values, "--precision", "1e-4").json()["results"]}
            for epsilon in EPSILONS:
                values["epsilon"] = epsilon
                drift, step = (solve(rules, values, "--method", method).json()["model"]["attractor_states"]
                               for method in ("drift", "moments"))
                kept = solve(default, values).json()["model"]["states"]
                savings.append(1 - step / drift)
                print(f"    {load:4}  {alpha:6}  {epsilon:7} {drift:12,} {step:12,} {savings[-1]:7.0%} {kept:9,}", flush=True)
    print(f"    moments saves {mean(savings):.0%} on average and {max(savings):.0%} at best; the paper reports 32% and 68%")


def benchmark(bench: Bench) -> None:
    examples = ROOT / "examples"
    for label, name, *options in [("DPS queue, load 0.5, to 1e-8", "dps"),
                                  ("DPS queue, load 0.9, to 1e-8", "dps", "--set", "lambda1=0.6", "--set", "alpha=0.5"),
                                  ("DPS queue, Dayar's rule", "dps_lyapunov", "--method", "drift"),
                                  ("gene expression", "gene")]:
        timing = bench.run(label, examples / f"{name}.mdl", *options)
        print(f"    {timing.outcome.json()['model']['states']:,} states")
    compare_sizes(bench)
