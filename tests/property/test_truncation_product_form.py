"""On models with a product form, the truth lies within every bound of a truncation.

Each model is built once, with parameters for its rates. Coarse targets matter most: only there is the error of the
truncation large enough to show a bound that is too small.
"""

import math
import random

from harness import assert_honest, execute, mdlc


def build(folder, text):
    (folder / "model.mdl").write_text(text)
    outcome = mdlc("build", "model.mdl", "-o", "solver", cwd=folder)
    assert outcome.code == 0, outcome.stderr

    def run(values, precision):
        settings = [word for name, value in values.items() for word in ("--set", f"{name}={value!r}")]
        outcome = execute(folder / "solver", "--format", "json", "--certify", "--precision", str(precision), *settings)
        assert outcome.code == 0, f"{values}\n{outcome.stderr}"
        return outcome

    return run


def jackson_model(size):
    nodes = range(size)
    lines = [rf"\statevector{{ \type{{unbounded}}{{n[{size}]}} }}"]
    for i in nodes:
        lines += [rf"\parameter{{in{i}}}{{1}} \parameter{{out{i}}}{{1}}",
                  rf"\transition{{arrive{i}}}{{ \condition{{1}} \action{{ next->n[{i}]++; }} \rate{{in{i}}} }}",
                  rf"\transition{{leave{i}}}{{ \condition{{n[{i}] > 0}} \action{{ next->n[{i}]--; }} \rate{{out{i}}} }}"]
        lines += [rf"\parameter{{r{i}{j}}}{{1}} \transition{{move{i}{j}}}{{ \condition{{n[{i}] > 0}}"
                  rf" \action{{ next->n[{i}]--; next->n[{j}]++; }} \rate{{r{i}{j}}} }}" for j in nodes if j != i]
    measures = [rf"\statemeasure{{n{i}}}{{ \expression{{n[{i}]}} }}" for i in nodes]
    measures += [r"\statemeasure{first}{ \estimator{variance distribution} \expression{n[0]} }",
                 r"\statemeasure{both}{ \expression{n[0] > 1 && n[1] > 0} }",
                 r"\statemeasure{product}{ \expression{n[0] * n[1]} }",
                 r"\countmeasure{gone}{ \transition{leave1} }"]
    return "\\model{\n%s\n}\n\\performance{\n%s\n}\n" % ("\n".join(lines), "\n".join(measures))


def random_network(generator, size, highest_load):
    """Often a node has no arrivals or no exit of its own, and then no weighted sum falls on every face."""
    nodes = range(size)
    arrivals = [generator.uniform(0.2, 2) if i == 0 or generator.random() < 0.4 else 0.0 for i in nodes]
    routing = []
    for i in nodes:
        weights = [generator.random() * (j != i) * (j == i + 1 or generator.random() < 0.6) for j in nodes]
        leaving = generator.uniform(0.3, 1) if i == size - 1 or generator.random() < 0.4 else 0.0
        routing.append([weight / (sum(weights) + leaving) for weight in [*weights, leaving]])
    flows = arrivals
    for _ in range(20000):
        flows = [arrivals[j] + sum(flows[i] * routing[i][j] for i in nodes) for j in nodes]
    loads = [generator.uniform(0.05, highest_load) for _ in nodes]
    values = {}
    for i in nodes:
        speed = flows[i] / loads[i]
        values |= {f"in{i}": arrivals[i], f"out{i}": speed * routing[i][-1]}
        values |= {f"r{i}{j}": speed * routing[i][j] for j in nodes if j != i}
    return values, loads, flows[1] * routing[1][-1]


def check_networks(folder, size, trials, highest_load, precisions):
    run = build(folder, jackson_model(size))
    generator = random.Random(size)
    for trial in range(trials):
        values, loads, gone = random_network(generator, size, highest_load)
        outcome = run(values, precisions[trial % len(precisions)])
        means = [load / (1 - load) for load in loads]
        truths = {(f"n{i}", "mean"): mean for i, mean in enumerate(means)}
        truths |= {("first", "variance"): means[0] / (1 - loads[0]), ("both", "mean"): loads[0] ** 2 * loads[1],
                   ("product", "mean"): means[0] * means[1], ("gone", "mean"): gone}
        for row in outcome.json()["results"]:
            geometric = (1 - loads[0]) * loads[0] ** row.get("at", 0)
            truth = truths.get((row["name"], row["quantity"]), geometric)
            assert_honest(row, truth, 1e-12 * truth)


def test_jackson_networks_of_two(folder):
    check_networks(folder, 2, 20, 0.85, [0.3, 1e-2, 1e-4, 1e-8])


def test_jackson_networks_of_three(folder):
    check_networks(folder, 3, 6, 0.55, [0.3, 1e-2, 1e-4])


SHARING = r"""\model{
  \parameter{lambda1}{0.2} \parameter{lambda2}{0.6} \parameter{mu2}{2}
  \statevector{ \type{unbounded}{n1, n2} }
  \helpvalue{double}{demand}{0.5 * n1 + 0.5 * n2}
  \transition{arrive1}{ \condition{1} \action{ next->n1++; } \rate{lambda1} }
  \transition{arrive2}{ \condition{1} \action{ next->n2++; } \rate{lambda2} }
  \transition{serve1}{ \condition{n1 > 0} \action{ next->n1--; } \rate{0.5 * n1 / demand} }
  \transition{serve2}{ \condition{n2 > 0} \action{ next->n2--; } \rate{mu2 * 0.5 * n2 / demand} }
}
\performance{ \statemeasure{state}{ \estimator{distribution} \expression{1000 * n1 + n2} } }
"""


def test_equal_weights_give_processor_sharing(folder):
    run = build(folder, SHARING)
    for first, second, speed, precision in [(0.2, 0.3, 2.0, 1e-8), (0.5, 0.2, 0.3, 1e-8), (0.1, 0.7, 5.0, 1e-2)]:
        outcome = run({"lambda1": first, "lambda2": second * speed, "mu2": speed}, precision)
        listed = 0.0
        for row in outcome.rows("state", "distribution"):
            n1, n2 = divmod(int(row["at"]), 1000)
            truth = (1 - first - second) * math.comb(n1 + n2, n1) * first**n1 * second**n2
            assert_honest(row, truth, 1e-12 * truth)
            listed += truth
        assert 1 - listed <= outcome.json()["model"]["outside_mass"] + 1e-13


BIRTHS = r"""\model{
  \parameter{low}{1} \parameter{high}{1} \parameter{from}{5} \parameter{to}{9} \parameter{servers}{3} \parameter{quit}{1}
  \statevector{ \type{unbounded}{n} }
  \transition{birth}{ \condition{1} \action{ next->n++; } \rate{n >= from && n < to ? high : low * (n + 1) / (n + 2.0)} }
  \transition{death}{ \condition{n > 0} \action{ next->n--; } \rate{fmin(n, servers) + quit * n * (n % 3)} }
}
\performance{ \statemeasure{n}{ \estimator{mean variance} \expression{n} } }
"""


def test_births_and_deaths_with_a_second_well(folder):
    run = build(folder, BIRTHS)
    generator = random.Random(1)
    for trial in range(20):
        start = generator.randrange(3, 60)
        v = {"low": generator.uniform(0.2, 1.8), "high": 10 ** generator.uniform(0, 3), "from": start,
             "to": start + generator.randrange(1, 50), "servers": generator.uniform(2, 9),
             "quit": generator.choice([0, 0.01, 0.3])}
        weights = [1.0]
        for n in range(3000):
            birth = v["high"] if v["from"] <= n < v["to"] else v["low"] * (n + 1) / (n + 2)
            weights.append(weights[-1] * birth / (min(n + 1, v["servers"]) + v["quit"] * (n + 1) * ((n + 1) % 3)))
        total = math.fsum(weights)
        mean = math.fsum(n * weight for n, weight in enumerate(weights)) / total
        variance = math.fsum((n - mean) ** 2 * weight for n, weight in enumerate(weights)) / total
        outcome = run(v, [0.1, 1e-8][trial % 2])
        assert_honest(outcome.row("n", "mean"), mean, 1e-12 * mean)
        assert_honest(outcome.row("n", "variance"), variance, 1e-12 * variance)
