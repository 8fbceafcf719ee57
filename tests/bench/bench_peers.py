"""Whole processes against PRISM and Storm, on five models of PRISM's own examples.

PRISM names the launcher (or `prism` is on the path); the models are found beside it, or in PRISM_EXAMPLES.
STORM_PYTHON names a Python that has stormpy 2 (or this one has it). RACE='kanban fms' keeps some models.

A peer is tried with each of its settings, PRISM at ever finer epsilons, until the answer is within ACCURACY of one that we
have proved a thousand times more finely. Its time is that of the quickest such run. A run is stopped once it is slower
than that, or than PATIENCE times our own.
"""

import math
import os
import re
import shutil
import signal
import statistics
import subprocess
import sys
import time
from pathlib import Path

from harness import assert_honest
from timing import Bench

ACCURACY = 1e-6
PATIENCE = float(os.environ.get("PATIENCE", 12))

# Each setting is a ladder of named commands, from the roughest to the finest.
Settings = list[dict[str, list[str]]]

RACES = [
    ("kanban/kanban.sm", "t=5", ['R{"throughput"}=? [ S ]', 'R{"tokens_cell1"}=? [ I=10 ]']),
    ("fms/fms.sm", "n=7", ['R{"productivity"}=? [ S ]', 'R{"throughput_m1"}=? [ C<=5 ]']),
    ("tandem/tandem.sm", "c=511", ['R{"customers"}=? [ S ]', "P=? [ F<=0.25 sc=c ]"]),
    ("polling/poll15.sm", "", ["S=? [ s1=1 & !(s=1 & a=1) ]", 'R{"waiting"}=? [ C<=2 ]']),
    ("cluster/cluster.sm", "N=128", ['S=? [ "premium" ]', 'P=? [ F<=10 !"minimum" ]']),
]

STORM = """
import sys, stormpy
path, constants, text, solver = sys.argv[1:]
program = stormpy.parse_prism_program(path, prism_compatibility=True)
program, properties = stormpy.instantiate_constants(program, constants, stormpy.parse_properties(text, program))
model = stormpy.build_model(program, properties)
print("Model built", flush=True)
environment = stormpy.environments.default(model) if solver == "SOUND" else stormpy.Environment()
if solver not in ("SOUND", "DEFAULT"):
    environment.solver().set_linear_equation_solver_type(getattr(stormpy.environments.EquationSolverType, solver))
result = stormpy.model_checking(model, properties[0], only_initial_states=True, environment=environment)
print("Result:", result.get_value(model.initial_states[0]))
"""


def attempt(command: list[str], limit: float) -> tuple[float, str]:
    """The seconds that it took, or infinity if it was stopped, and what it printed."""
    began = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, start_new_session=True) as peer:
        try:
            output = peer.communicate(timeout=limit)[0]
        except subprocess.TimeoutExpired:
            os.killpg(peer.pid, signal.SIGKILL)
            return math.inf, peer.communicate()[0]
    return time.monotonic() - began, output


def prism_settings(prism: str, model: Path, constants: str, query: str) -> Settings:
    common = [prism, str(model), "-pf", query, "-maxiters", "1000000", "-cuddmaxmem", "4g",
              *(["-const", constants] if constants else [])]
    flags = [[engine, *solver] for solver in ([["-gs"], ["-bgs"]] if is_steady(query) else [[]])
             for engine in ("-sparse", "-hybrid")]
    return [{" ".join(["PRISM", *own, "-epsilon", epsilon]): [*common, *own, "-epsilon", epsilon]
             for epsilon in ("1e-6", "1e-7", "1e-8", "1e-10")} for own in flags]


def storm_settings(python: str, model: Path, constants: str, query: str) -> Settings:
    return [{f"Storm {solver}": [python, "-c", STORM, str(model), constants, query, solver]}
            for solver in (["DEFAULT", "GMMXX", "SOUND"] if is_steady(query) else ["DEFAULT"])]


def quickest(settings: Settings, limit: float, truth: float) -> tuple[float, str]:
    """The name is empty if none had the answer within the limit."""
    winner = ""
    for ladder in settings:
        for name, command in ladder.items():
            seconds, output = attempt(command, limit)
            if math.isinf(seconds):
                # Storm's solvers share the building of the model.
                if name.startswith("Storm") and "Model built" not in output:
                    return limit, winner
                break
            found = re.search(r"^Result: (\S+)", output, re.MULTILINE)
            if not found:
                print(f"    {name} failed: {' '.join(output.split())[-100:]}")
                break
            if math.isclose(float(found[1]), truth, rel_tol=ACCURACY):
                limit, winner = seconds, name
                break
    return limit, winner


def is_steady(query: str) -> bool:
    return query.startswith("S") or "[ S ]" in query


def race(bench: Bench, model: Path, constants: str, query: str, peers: Settings) -> float:
    """How many times as fast we are as the faster peer, or PATIENCE if that is less."""
    (bench.folder / "query.props").write_text(query)
    options = ["--properties", str(bench.folder / "query.props"), *(["--set", constants] if constants else [])]
    truth = bench.run("", model, *options, "--precision", str(ACCURACY / 1000)).outcome.json()["results"][0]
    ours = bench.run(f"{model.stem} {constants} {query}", model, *options, "--precision", str(ACCURACY))
    assert_honest(ours.outcome.json()["results"][0], truth["value"], truth["error"])
    seconds, winner = quickest(peers, PATIENCE * ours.seconds, truth["value"])
    print(f"    {winner or 'no peer had the answer in':56}{seconds:8.3f} s{seconds / ours.seconds:8.1f} times ours", flush=True)
    return seconds / ours.seconds


def benchmark(bench: Bench) -> None:
    prism = shutil.which(os.environ.get("PRISM", "prism"))
    python = os.environ.get("STORM_PYTHON", sys.executable)
    has_storm = subprocess.run([python, "-c", "import stormpy"], capture_output=True).returncode == 0
    folders = [Path(os.environ["PRISM_EXAMPLES"])] if "PRISM_EXAMPLES" in os.environ else []
    folders += [parent / "prism-examples" for parent in (Path(prism).resolve().parents if prism else [])]
    examples = next((folder / "ctmcs" for folder in folders if (folder / "ctmcs").is_dir()), None)
    if not examples or not (prism or has_storm):
        print("  skipped: it needs PRISM's examples, and PRISM or stormpy; see tests/bench/bench_peers.py")
        return
    ratios = []
    for name, constants, queries in RACES:
        for query in queries if Path(name).parent.name in os.environ.get("RACE", name) else []:
            arguments = examples / name, constants, query
            peers = (prism_settings(prism, *arguments) if prism else []) + (storm_settings(python, *arguments) if has_storm else [])
            ratios.append(race(bench, *arguments, peers))
    print(f"  times as fast as the faster peer: least {min(ratios):.1f}, geometric mean {statistics.geometric_mean(ratios):.1f}")
