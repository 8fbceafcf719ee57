"""Random valid models: the C compiles, the chain is the one that the text means, and neither the threads nor the C
compiler's optimisation change a result. MODELS=N tries N of each sort in place of a few, from the seed SEED on."""

import itertools
import math
import os
import shlex
from collections import defaultdict

from harness import SLACK, execute, mdlc
from random_models import KINDS, Maker, Model, prism_text, synchronised


def seeds(few):
    first = int(os.environ.get("SEED", 0))
    return range(first, first + int(os.environ.get("MODELS", few)))


def write(folder, model):
    (folder / f"model{model.suffix}").write_text(model.text)
    (folder / "model.props").write_text(model.properties)
    return [f"model{model.suffix}", *(["--properties", "model.props"] if model.properties else [])]


def solver_at(folder, level):
    """Builds model.c by the command in its first comment, but for the level."""
    words = shlex.split((folder / "model.c").read_text().splitlines()[2].removeprefix(" *"))
    built = execute(*[level if word.startswith("-O") else word for word in words], cwd=folder)
    assert built.code == 0, built.stderr
    return folder / "solver"


def test_results_depend_on_neither_threads_nor_optimisation(folder):
    for seed in seeds(len(KINDS)):
        kind, most_states, make = KINDS[seed % len(KINDS)]
        maker = Maker(seed, most_states, 270 if "MODELS" in os.environ else 12)
        emitted = mdlc("emit", *write(folder, make(maker)), "-o", "model.c", cwd=folder)
        assert emitted.code == 0, f"seed {seed}\n{emitted.stderr}"
        outputs = []
        for level, threads in ("-O0", "1"), ("-O2", "3"):
            outcome = execute(solver_at(folder, level), "--format", "json", "--threads", threads)
            assert outcome.code == 0, f"seed {seed}\n{outcome.stderr}"
            outputs.append(outcome.json())
        assert outputs[0]["model"] == outputs[1]["model"] and outputs[0]["model"]["kind"] == kind, f"seed {seed}"
        for one, other in zip(outputs[0]["results"], outputs[1]["results"], strict=True):
            allowed = sum(SLACK[row["error_kind"]] * row["error"] for row in (one, other))
            assert abs(one["value"] - other["value"]) <= allowed, f"seed {seed}: {one} and {other}"


def explore(maker, firings):
    """The rates between the reachable states, by the plainest search."""
    waiting = [tuple(low for low, _ in maker.ranges)]
    seen, rates = set(waiting), defaultdict(float)
    for state in waiting:
        for rate, stores in firings(state):
            target = tuple(stores[index].value(state) if index in stores else value for index, value in enumerate(state))
            if rate > 0 and target != state:
                rates[state, target] += rate
                if target not in seen:
                    seen.add(target)
                    waiting.append(target)
    return rates


def exported(folder, maker, model):
    outcome = mdlc("run", *write(folder, model), "--export", "prism:chain", cwd=folder)
    assert outcome.code == 0, outcome.stderr
    names, *lines = (folder / "chain.sta").read_text().splitlines()
    places = [names.strip("()").split(",").index(f"v{index}") for index in range(len(maker.ranges))]
    states = [tuple(int(line.partition(":")[2].strip("()").split(",")[place]) for place in places) for line in lines]
    arcs = [line.split() for line in (folder / "chain.tra").read_text().splitlines()[1:]]
    return {(states[int(arc[0])], states[int(arc[1])]): float(arc[2]) for arc in arcs if arc[0] != arc[1]}


def assert_same_chain(found, expected, seed):
    assert found.keys() == expected.keys(), f"seed {seed}: {list(found.keys() ^ expected.keys())[:5]}"
    assert all(math.isclose(found[arc], rate, rel_tol=1e-13) for arc, rate in expected.items()), f"seed {seed}"


def test_the_chain_is_what_the_transitions_mean(folder):
    for seed in seeds(4):
        maker = Maker(seed, 40)
        commands = maker.commands([3, 20, 100, 260, 70][seed % 5], 1 if seed < 4 else 2) + maker.mixers()
        for command in maker.random.sample(commands[:-len(maker.ranges)], 2):
            command.priority = maker.random.choice([0, 2, 3])

        def firings(state):
            enabled = [command for command in commands if command.guard.value(state) and command.rate.value(state) > 0]
            top = max(command.priority for command in enabled)
            return [(command.rate.value(state), command.stores) for command in enabled if command.priority == top]

        model = Model(rf"\model{{ {maker.declarations()} {maker.transitions(commands)} }}")
        assert_same_chain(exported(folder, maker, model), explore(maker, firings), seed)


def test_the_chain_is_what_synchronised_commands_mean(folder):
    for seed in seeds(3):
        maker = Maker(seed, 40)
        modules, owners = synchronised(maker)

        def firings(state):
            for action in {action for module in modules for action, _ in module}:
                groups = [[command for name, command in module if name == action] for module in modules]
                groups = [group for group in groups if group] if action else [groups[0] + groups[1]]
                for joined in itertools.product(*([command for command in group if command.guard.value(state)] for group in groups)):
                    yield (math.prod(command.rate.value(state) for command in joined),
                           {index: value for command in joined for index, value in command.stores.items()})

        model = Model(prism_text(maker, "ctmc", modules, owners), ".prism")
        assert_same_chain(exported(folder, maker, model), explore(maker, firings), seed)
