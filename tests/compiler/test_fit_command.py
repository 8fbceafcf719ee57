"""`mdlc fit`, with its reported errors checked by integrating the written fit independently."""

import math
import random
from collections.abc import Callable
from pathlib import Path

from harness import assert_honest, mdlc, solve

ACK = "shifted(%g, lognormal(-2.5, 1))"


def fit(law: str, phases: int, method: str, *options: str, cwd: Path | None = None):
    outcome = mdlc("fit", law, "--phases", str(phases), "--method", method, "--format", "json", *options, cwd=cwd)
    assert outcome.code == 0, outcome.stderr
    report = outcome.json()
    assert report["phases"] == sum(len(piece["rates"]) or 1 for piece in report["slices"]) <= phases
    return report


def integrate(report, cdf: Callable[[float], float], end: float) -> tuple[float, float, float]:
    """The density error, the largest cdf error and the mean, by Runge-Kutta steps through each slice."""
    survival, density_error, cdf_error, mean = 1.0, 0.0, 0.0, 0.0
    for piece in report["slices"]:
        rates, weights = piece["rates"], piece["weights"]
        length = min(float(piece["length"]), (end - piece["from"]) * 8)
        if not rates:
            mean += survival * length
            continue
        steps = max(1600, math.ceil(length * max(rates) / 12) * 8)
        step, left = length / steps, [sum(weights[k:]) for k in range(len(rates))]
        phase = [survival] + [0.0] * (len(rates) - 1)
        for k in range(steps):
            term = phase
            for order in range(1, 5):
                flows = [mass * rate * step / order for mass, rate in zip(term, rates)]
                term = [gain - loss for gain, loss in zip([0.0, *flows], flows)]
                phase = [mass + change for mass, change in zip(phase, term)]
            before, survival = survival, sum(mass * share for mass, share in zip(phase, left))
            x = piece["from"] + (k + 1) * step
            density_error += abs(before - survival - (cdf(x) - cdf(x - step)))
            cdf_error = max(cdf_error, abs(1 - survival - cdf(x)))
            mean += (before + survival) / 2 * step
    return density_error + survival, cdf_error, mean


def check_report(report, cdf: Callable[[float], float], end: float) -> None:
    density_error, cdf_error, mean = integrate(report, cdf, end)
    assert math.isclose(report["density_error"], density_error, rel_tol=0.01), (report["density_error"], density_error)
    assert math.isclose(report["cdf_error"], cdf_error, rel_tol=0.02), (report["cdf_error"], cdf_error)
    assert math.isclose(report["moments"][0]["fitted"], mean, rel_tol=1e-4), (report["moments"], mean)
    assert math.isclose(report["moments"][0]["given"], mean, rel_tol=2e-3), (report["moments"], mean)


def test_uniform_is_fitted_as_well_as_in_the_paper(folder: Path) -> None:
    for method, most in ("ph", 0.16), ("iph", 0.02):
        report = fit("uniform(0, 2)", 30, method)
        assert report["density_error"] <= most
        check_report(report, lambda x: min(x / 2, 1), 2)


def test_many_phases_do_better_still(folder: Path) -> None:
    assert fit("uniform(9, 10)", 1500, "ph")["density_error"] < fit("uniform(9, 10)", 150, "ph")["density_error"] / 2


def test_a_shift_costs_nothing(folder: Path) -> None:
    errors = [fit(ACK % shift, 10, "iph")["density_error"] for shift in (0.15, 4.06, 32)]
    assert max(errors) <= 1.001 * errors[0] and max(errors) < 0.02, errors
    assert fit(ACK % 4.06, 30, "iph")["density_error"] <= fit(ACK % 4.06, 30, "ph")["density_error"] / 4


def test_slices_are_cut_at_jumps_and_wait_out_gaps(folder: Path) -> None:
    report = fit("mixture(0.5: uniform(1, 2), 0.5: uniform(3, 5))", 24, "iph")
    assert {1, 2, 3} <= {piece["from"] for piece in report["slices"]}
    check_report(report, lambda x: min(max(x - 1, 0), 1) / 2 + min(max(x - 3, 0), 2) / 4, 5)


def test_a_phase_type_law_is_recovered(folder: Path) -> None:
    assert fit("mixture(0.3: exponential(0.1), 0.7: erlang(2, 5))", 3, "ph")["density_error"] < 1e-3
    assert fit("deterministic(3)", 5, "iph")["fit"] == "deterministic(3)"


def test_samples_are_fitted_within_their_noise(folder: Path) -> None:
    chance = random.Random(1)
    samples = [4 + chance.gammavariate(2, 0.1) for _ in range(2000)]
    (folder / "times.txt").write_text("".join(f"{sample}\n" for sample in samples))
    report = fit('samples("times.txt")', 6, "iph", cwd=folder)
    assert report["cdf_error"] < 1.36 / math.sqrt(len(samples))  # Kolmogorov's 95% point
    assert math.isclose(report["moments"][0]["fitted"], sum(samples) / len(samples), rel_tol=1e-4)


def test_a_model_can_include_the_fit(folder: Path) -> None:
    for method, phases in ("iph", 9), ("ph", 5), ("ph", 100):
        report = fit("uniform(9, 10)", phases, method, "-o", "delay.mdl", "--name", "DELAY", cwd=folder)
        outcome = solve(folder, r"""\model{ \include{delay.mdl} \statevector{ \type{0..1}{done} }
            \transition{wait}{ \condition{!done} \action{ next->done = 1; } \delay{DELAY} } }
            \moment{time}{ \targetcondition{done} \max_moment{2} }""")
        for moment in report["moments"][:2]:
            assert_honest(outcome.row("time", "moment", moment["order"]), moment["fitted"], 1e-6 * moment["fitted"])


def test_the_plot_shows_both_laws(folder: Path) -> None:
    fit("uniform(5, 6)", 7, "iph", "--plot", "fit.svg", cwd=folder)
    picture = (folder / "fit.svg").read_text()
    assert "given" in picture and "fitted" in picture


def test_bad_requests_are_refused(folder: Path) -> None:
    for code, text, *arguments in [
        (2, "number of phases", "uniform(0, 2)"),
        (2, "whole number", "uniform(0, 2)", "--phases", "2.5"),
        (2, "whole number", "uniform(0, 2)", "--phases=0"),
        (2, "ph or iph", "uniform(0, 2)", "--phases", "2", "--method", "em"),
        (2, "quotes", "uniform(0,", "2)", "--phases", "2"),
        (2, "no option", "uniform(0, 2)", "--phase", "2"),
        (2, "--name", "uniform(0, 2)", "--phases", "2", "--name", "a b"),
        (2, ".svg", "uniform(0, 2)", "--phases", "2", "--plot", "fit.gif"),
        (1, "^", "uniform(2, 1)", "--phases", "2"),
        (1, "^", "unifrom(0, 1)", "--phases", "2"),
        (1, "always 0", "deterministic(0)", "--phases", "2"),
        (5, "cannot write", "uniform(0, 2)", "--phases", "2", "-o", "missing/fit.mdl"),
    ]:
        outcome = mdlc("fit", *arguments, cwd=folder)
        assert outcome.code == code and text in outcome.stderr and not outcome.stdout, (arguments, outcome)
