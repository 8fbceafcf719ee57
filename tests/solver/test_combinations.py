"""The table of docs/combinations.md: each kind of model with each query, under each option.

In every model, x starts at 0 and becomes 1 at the rate or with the probability r. It returns after a mean time of 2.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from harness import ROOT, Outcome, Row, assert_honest, execute, mdlc

ON = r"\transition{on}{ \condition{x == 0} \action{ next->x = 1; } %s }"
OFF = r"\transition{off}{ \condition{x == 1} \action{ next->x = 0; } %s }"
RATES = ON % r"\rate{r}" + OFF % r"\rate{0.5}"
QUEUE = r"""\statevector{ \type{unbounded}{n} } \transition{arrive}{ \action{ next->n++; } \rate{0.05} }
    \transition{serve}{ \condition{n > 0} \action{ next->n--; } \rate{%s} }"""
# An endless list of states is given up sooner.
FEW_STATES = r"\generation{ \maxstates{20000} }"
BODIES = {
    "ctmc": RATES,
    "dtmc": r"\discrete \transition{stay}{ \rate{x ? 0.5 : 1 - r} }" + RATES,
    "steps": r"\step{flip}{ \draw{go}{bernoulli(x ? 0.5 : r)} \action{ next->x = x != go; } }",
    "semi-markov": (ON % r"\weight{1} \sojourntime{exponential(r)}"
                    + OFF % r"\weight{1} \sojourntime{uniform(1.5, 2.5)}"),
    "gsmp": ON % r"\rate{r}" + OFF % r"\delay{uniform(1.5, 2.5)}",
    "qbd": RATES + QUEUE % "1",
    "truncated": RATES + QUEUE % "n",
}


@dataclass
class Truths:
    """Closed forms for one kind and one r. With a delay, x cannot have returned by the time 1."""

    kind: str
    r: float

    def __post_init__(self) -> None:
        r, both, discrete = self.r, self.r + 0.5, self.kind in ("dtmc", "steps")
        self.share = r / both
        self.left = r if discrete else -math.expm1(-r)
        self.density = r if discrete else r * math.exp(-r)
        self.median = math.ceil(math.log(0.5) / math.log(1 - r)) if discrete else math.log(2) / r
        self.square = (2 - r * discrete) / r**2
        if discrete:
            self.on, self.time_off = r, 1.0
        elif self.kind in ("semi-markov", "gsmp"):
            self.on, self.time_off = self.left, self.left / r
        else:
            self.on = -self.share * math.expm1(-both)
            self.time_off = 1 - self.share + self.on / both


Expected = Callable[[Truths], dict[str, float]]
ENDS = r"\sourcecondition{x == 0} \targetcondition{x == 1}"


def state_measure(items: str) -> str:
    return rf"\performance{{ \statemeasure{{NAME}}{{ {items} }} }}"


def count_measure(items: str) -> str:
    return rf"\performance{{ \countmeasure{{NAME}}{{ \transition{{on}} {items} }} }}"


QUERIES: dict[str, tuple[str, Expected]] = {
    "State measure, long run": (state_measure(r"\estimator{mean variance} \expression{x}"),
                                lambda t: {"mean": t.share, "variance": t.share * (1 - t.share)}),
    r"State measure, \times": (state_measure(r"\expression{x} \times{1}"), lambda t: {"mean": t.on}),
    r"State measure, \upto": (state_measure(r"\expression{1 - x} \upto{1}"), lambda t: {"accumulated": t.time_off}),
    r"State measure, \until": (state_measure(r"\expression{1} \until{x == 1}"), lambda t: {"accumulated": 1 / t.r}),
    "Count measure, long run": (count_measure(""), lambda t: {"mean": t.r * (1 - t.share)}),
    r"Count measure, \times": (count_measure(r"\times{1}"), lambda t: {"mean": t.r * (1 - t.on)}),
    r"Count measure, \upto": (count_measure(r"\upto{1}"), lambda t: {"accumulated": t.r * t.time_off}),
    r"Count measure, \until": (count_measure(r"\until{x == 1}"), lambda t: {"accumulated": 1}),
    r"\passage": (rf"\passage{{NAME}}{{ {ENDS} \times{{1}} \quantiles{{0.5}} }}",
                  lambda t: {"pdf": t.density, "cdf": t.left, "quantile": t.median}),
    r"\moment": (r"\moment{NAME}{ \targetcondition{x == 1} \max_moment{2} }", lambda t: {"moment": t.square}),
    r"\transient": (rf"\transient{{NAME}}{{ {ENDS} \times{{1}} }}", lambda t: {"probability": t.on}),
    r"\reach": (r"\reach{NAME}{ \targetcondition{x == 1} }", lambda t: {"probability": 1}),
    r"\reach with \within": (r"\reach{NAME}{ \targetcondition{x == 1} \within{1} }", lambda t: {"probability": t.left}),
    r"The same with \bound": (r"\reach{NAME}{ \targetcondition{x == 1} \within{1} \bound{>= 0.1} }",
                              lambda t: {"holds": 1}),
    r"The same with \from{all}": (r"\reach{NAME}{ \targetcondition{x == 1} \within{1} \from{all} }",
                                  lambda t: {"probability": t.left}),
    r"\property": (r"\property{NAME}{long_run(x)}", lambda t: {"probability": t.share}),
}

PRISM = """%s const double r;
module m x : [0..1]; [on] x = 0 -> r : (x' = 1)%s; [] x = 1 -> 0.5 : (x' = 0)%s; endmodule
rewards "off" x = 0 : 1; endrewards
"""
PRISM_MODELS = {"ctmc": PRISM % ("ctmc", "", ""), "dtmc": PRISM % ("dtmc", " + 1 - r : true", " + 0.5 : true")}
PROPERTIES: dict[str, tuple[str, Callable[[Truths], float]]] = {
    "P with F<=t or U<=t": ("P=? [ F<=1 x = 1 ]", lambda t: t.left),
    "P with F or U": ("P=? [ x = 0 U x = 1 ]", lambda t: 1),
    "P with an interval": ("P=? [ F[1,1] x = 1 ]", lambda t: t.on),
    "S": ("S=? [ x = 1 ]", lambda t: t.share),
    "R with I or C": ("R=? [ C<=1 ]", lambda t: t.time_off),
    "R with F": ("R=? [ F x = 1 ]", lambda t: 1 / t.r),
    "Nested operators": ("S=? [ P>=1 [ F<=1 x = 1 ] ]", lambda t: t.share),
}


def read_column(heading: str, kind: str) -> dict[str, str]:
    """The cells of one kind, by query, in the table whose first column has this heading."""
    text = (ROOT / "docs/combinations.md").read_text().replace("`", "")
    table = next(block for block in text.split("\n\n") if block.startswith(f"| {heading} |"))
    head, _, *lines = ([cell.strip() for cell in line.strip("|").split("|")] for line in table.strip().splitlines())
    cells = {line[0]: line[head.index(kind)] for line in lines}
    assert all(re.fullmatch("[BE]S?|S|no", cell) for cell in cells.values()), cells
    return cells


def rows_of(outcome: Outcome, name: str, wrt: bool = False) -> list[Row]:
    """Of the start states, just those with x = 0."""
    rows = [row for row in outcome.json()["results"] if row["name"] == name and ("wrt" in row) == wrt]
    return [row for row in rows if not row.get("state", {}).get("x")]


def assert_refused(rows: list[Row]) -> None:
    assert rows and all(row["value"] is None and len(row["message"]) > 20 for row in rows), rows


def assert_answered(rows: list[Row], truths: dict[str, float], truth_error: float = 1e-15) -> None:
    """The last row of a quantity is its highest moment. A row that missed its target has a message."""
    last = {row["quantity"]: row for row in rows}
    for quantity, truth in truths.items():
        row = last[quantity] if quantity else rows[-1]
        assert_honest(row, truth, truth_error)
        assert "message" not in row, row


def check_solver(solver: Path, kind: str, cells: dict[str, str], expected: dict[str, Expected]) -> None:
    def run(*options: str) -> Outcome:
        outcome = execute(solver, "--format", "json", "--threads", "1", *options)
        missed = any(row["value"] is None or "message" in row for row in outcome.json()["results"])
        assert outcome.code == 3 * missed, outcome.stderr
        return outcome

    studied = run("--sweep", "r=0.4,0.7", "--sensitivity", "r", "--precision", "1e-4")
    certified = run("--certify")
    simulated = run("--method", "simulate", "--precision", "0.1")
    for name, cell in cells.items():
        truths = expected[name](Truths(kind, 0.4))
        if "S" in cell:
            assert_answered(rows_of(simulated, name), truths)
        else:
            assert_refused(rows_of(simulated, name))
        if cell[0] not in "BE":
            assert_refused(rows_of(studied, name) + rows_of(certified, name))
            continue
        proved = all("message" not in row and row["error_kind"] == "bound" for row in rows_of(certified, name))
        assert proved == (cell[0] == "B"), rows_of(certified, name)
        if proved:
            assert_answered(rows_of(certified, name), truths)
        else:
            assert any("--certify" in row.get("message", "") for row in rows_of(certified, name))
        for r in (0.4, 0.7):
            values, slopes = ([row for row in rows_of(studied, name, wrt) if row["parameters"]["r"] == r]
                              for wrt in (False, True))
            low, at, high = (expected[name](Truths(kind, r + shift)) for shift in (-1e-6, 0, 1e-6))
            assert_answered(values, at)
            assert_answered(slopes, {key: (high[key] - low[key]) / 2e-6 for key in at if key != "holds"}, 1e-8)


def check_kind(folder: Path, kind: str) -> None:
    """What the compiler refuses is left out, and one solver answers all the rest."""
    cells = read_column("Query", kind)
    assert list(cells) == list(QUERIES)
    head = rf"\model{{ \parameter{{r}}{{0.4}} \statevector{{ \type{{0..1}}{{x}} }} {BODIES[kind]} }}" + "\n" + FEW_STATES
    text, kept, expected = head, {}, {}
    for number, (title, (query, truths)) in enumerate(QUERIES.items()):
        name = f"q{number}"
        if cells[title] == "no":
            (folder / "model.mdl").write_text(head + query)
            refusal = mdlc("check", "model.mdl", cwd=folder)
            if refusal.code:
                assert refusal.code == 1 and re.match(r"model.mdl:\d+:\d+: error: .*(count|property)", refusal.stderr)
                continue
        text += query.replace("NAME", name) + "\n"
        kept[name], expected[name] = cells[title], truths
    (folder / "model.mdl").write_text(text)
    assert mdlc("build", "model.mdl", "-o", "solver", cwd=folder).code == 0
    check_solver(folder / "solver", kind, kept, expected)


def check_prism(folder: Path, kind: str) -> None:
    cells = read_column("Property", kind)
    assert list(cells) == list(PROPERTIES)
    names = {f"q{number}": title for number, title in enumerate(PROPERTIES)}
    (folder / "model.prism").write_text(PRISM_MODELS[kind])
    (folder / "model.props").write_text("".join(f'"{name}": {PROPERTIES[title][0]};\n' for name, title in names.items()))
    built = mdlc("build", "model.prism", "--properties", "model.props", "--set", "r=0.4", "-o", "solver", cwd=folder)
    assert built.code == 0, built.stderr

    def expected(title: str) -> Expected:
        return lambda truths: {"": PROPERTIES[title][1](truths)}

    check_solver(folder / "solver", kind, {name: cells[title] for name, title in names.items()},
                 {name: expected(title) for name, title in names.items()})


def test_ctmc(folder: Path) -> None:
    check_kind(folder, "ctmc")


def test_dtmc(folder: Path) -> None:
    check_kind(folder, "dtmc")


def test_steps(folder: Path) -> None:
    check_kind(folder, "steps")


def test_semi_markov(folder: Path) -> None:
    check_kind(folder, "semi-markov")


def test_gsmp(folder: Path) -> None:
    check_kind(folder, "gsmp")


def test_qbd(folder: Path) -> None:
    check_kind(folder, "qbd")


def test_truncated(folder: Path) -> None:
    check_kind(folder, "truncated")


def test_prism(folder: Path) -> None:
    for kind in PRISM_MODELS:
        check_prism(folder, kind)
