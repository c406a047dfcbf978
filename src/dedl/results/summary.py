"""A fit as a record for programs, and as text for people."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from dedl import __version__
from dedl.data.dataset import Dataset
from dedl.errors import listed
from dedl.problems.correlation import TIME
from dedl.problems.outcome import Estimate, Outcome
from dedl.results.counts import values_by_column
from dedl.results.laws import describe_functions, law_blocks
from dedl.results.population.wording import population_facts, population_record
from dedl.results.posterior import sampling_facts
from dedl.results.settings import Settings
from dedl.results.wording import aligned, paragraphs, plain, remarks, wrapped

FORMAT = 1  # of result.json, where keys have only been added
STRONG_CORRELATION = 0.95
_LONGEST_EQUATION = 400
_DETAILS = (
    "equations",
    "starts",
    "starts_agreed",
    "settled",
    "start_values",
    "solver",
    "ensemble",
    "backend",
    "sampling",
)


def _entry(estimate: Estimate) -> dict[str, Any]:
    """Only a posterior has the keys of its chains."""
    pairs = asdict(estimate).items()
    return {key: x for key, x in pairs if x is not None or key not in ("ess", "rhat")}


def record(outcome: Outcome, dataset: Dataset, settings: Settings) -> dict[str, Any]:
    """The content of result.json."""
    names, correlation = list(outcome.parameters), None
    if outcome.correlation is not None:
        rows = [dict(zip(names, row, strict=True)) for row in outcome.correlation]
        correlation = dict(zip(names, rows, strict=True))
    content = {
        "format": FORMAT,
        "task": outcome.task,
        "method": outcome.method,
        "converged": outcome.converged,
        "parameters": {name: _entry(entry) for name, entry in outcome.parameters.items()},
        "derived": {name: _entry(entry) for name, entry in outcome.derived.items()},
        "sse": outcome.sse,
        **{key: getattr(outcome.likelihood, key, None) for key in ("nll", "aic", "bic")},
        "nll_error": getattr(outcome.population, "nll_error", None),
        "population": population_record(outcome),
        "noise": outcome.noise,
        "noise_model": outcome.noise_model or None,
        "noise_intervals": outcome.noise_intervals or None,
        "warnings": doubts(outcome, dataset),
        "notes": notes(outcome, dataset),
        "correlation": correlation,
        **{key: outcome.details.get(key) for key in _DETAILS},
        "functions": describe_functions(outcome),
        "states": outcome.dynamics.states,
        "observables": list(getattr(outcome.dynamics, "observables", ())),
        "inputs": outcome.dynamics.inputs,
        "observations": _observations(dataset),
        "time_unit": dataset.axis.unit or None,
        "settings": asdict(settings),
        "version": __version__,
    }
    return plain(content)


def _observations(dataset: Dataset) -> int:
    return int(values_by_column(dataset.experiments).sum())


def summary(outcome: Outcome, dataset: Dataset) -> str:
    blocks = [wrapped(headline(outcome, dataset)), *map(aligned, tables(outcome))]
    blocks.append([line for equation in learned(outcome) for line in wrapped(equation)])
    blocks += law_blocks(outcome)
    blocks.append([line for fact in facts(outcome, dataset) for line in wrapped(fact)])
    return paragraphs([*blocks, remarks(notes(outcome, dataset), doubts(outcome, dataset))])


def notes(outcome: Outcome, dataset: Dataset) -> list[str]:
    return [*dataset.notes, *outcome.details.get("notes", ())]


def doubts(outcome: Outcome, dataset: Dataset) -> list[str]:
    """Those about the reading come first, since they may be the cause of the others."""
    return [*dataset.warnings, *outcome.warnings]


def headline(outcome: Outcome, dataset: Dataset) -> str:
    task = "Estimation" if outcome.task == "estimate" else "Discovery"
    method = "the refined method" if outcome.method == "refined" else "the paper's method"
    runs = len(dataset.experiments)
    observed = (
        ", ".join(outcome.noise) if len(outcome.noise) <= 8 else f"{len(outcome.noise)} quantities"
    )
    source = f"{_observations(dataset)} values of {observed}"
    source += (
        f" in {runs} {'subjects' if outcome.population else 'experiments'}" if runs > 1 else ""
    )
    if outcome.sampling:
        verdict = "the chains have mixed" if outcome.converged else "NOT CONVERGED"
        return f"Posterior from {source}: {verdict}."
    verdict = "converged" if outcome.converged else "NOT CONVERGED"
    return f"{task} by {method} from {source}: {verdict}."


def learned(outcome: Outcome) -> list[str]:
    """The discovered equations, where the method can write them down."""
    equations = outcome.details.get("equations") or {}
    texts = {f"d{state}/dt": text for state, text in equations.items()}
    for each in outcome.functions:
        if each.call:
            curve = "a smooth curve; see functions.png"
            texts[f"{each.name}({', '.join(each.arguments)})"] = (
                curve if each.flexible else each.formula
            )
    return [
        f"{name} = {text if len(text) <= _LONGEST_EQUATION else '(long; see result.json)'}"
        for name, text in texts.items()
    ]


def tables(outcome: Outcome) -> list[list[list[str]]]:
    """Of the parameters and of the derived quantities, where there are any."""
    found = [parameter_rows(outcome), estimate_rows("derived", outcome.derived)]
    if outcome.sampling:
        found[1][0][1:3] = found[0][0][1:3]  # they too are medians
    return [rows for rows in found if len(rows) > 1]


def estimate_rows(title: str, estimates: Mapping[str, Estimate]) -> list[list[str]]:
    """A header, and a row for each."""
    rows = [[name, *rounded(entry), entry.status] for name, entry in estimates.items()]
    if all(entry.ess is None for entry in estimates.values()):
        return [[title, "estimate", "std. error", "95% interval", "status"], *rows]
    for row, entry in zip(rows, estimates.values(), strict=True):
        row[-1:-1] = ["-", "-"] if entry.ess is None else [f"{entry.ess:.0f}", f"{entry.rhat:.3f}"]
    return [[title, "median", "std. dev.", "95% interval", "ESS", "R-hat", "status"], *rows]


def parameter_rows(outcome: Outcome) -> list[list[str]]:
    header, *rows = estimate_rows("parameter", outcome.parameters)
    if (ensemble := outcome.details.get("ensemble")) and outcome.method == "paper":
        header.insert(-1, "range of members")
        for row, estimates in zip(rows, ensemble["estimates"].values(), strict=True):
            row.insert(-1, f"{min(estimates):.5g} to {max(estimates):.5g}")
    return [header, *rows]


def rounded(entry: Estimate) -> list[str]:
    """As many digits as reach the second of the standard error, and at least four."""
    digits = 5
    if entry.estimate and entry.stderr and math.isfinite(entry.estimate / entry.stderr):
        digits = min(max(4, math.ceil(math.log10(abs(entry.estimate) / entry.stderr)) + 2), 15)

    def shown(value: float, digits: int = digits) -> str:
        if value == 0 or 10 ** (digits - 1) <= abs(value) < 1e6:
            return f"{value:.0f}"
        return f"{value:#.{digits}g}".removesuffix(".")

    ends = zip(entry.interval or (), entry.open or (False, False), strict=False)
    interval = " to ".join(shown(end) + "*" * is_open for end, is_open in ends) or "-"
    return [
        shown(entry.estimate),
        "-" if entry.stderr is None else shown(entry.stderr, 3),
        interval,
    ]


def facts(outcome: Outcome, dataset: Dataset) -> list[str]:
    sse = f"{outcome.sse:.6g}" if math.isfinite(outcome.sse) else "none; the solution blows up"
    lines = [f"Sum of squared errors: {sse}", _noise(outcome, dataset)]
    if any(entry.interval and any(entry.open or ()) for entry in outcome.parameters.values()):
        lines.insert(0, "* The data leave this end open; a range sets it.")
    if fit := outcome.likelihood:
        where = " of the best fit" * bool(outcome.sampling)
        lines.append(
            f"Negative log-likelihood{where}: {fit.nll:.3f} (AIC {fit.aic:.2f}, BIC {fit.bic:.2f})"
        )
    lines += [*sampling_facts(outcome), *population_facts(outcome)]
    details = outcome.details
    if dataset.axis.unit:
        lines.append(f"Unit of time: {dataset.axis.unit}")
    if "starts_agreed" in details:
        lines.append(f"Starts that agreed: {details['starts_agreed']} of {details['starts']}")
    if ensemble := details.get("ensemble"):
        lines.append(
            f"Ensemble: member {ensemble['best']} is the best of {ensemble['members']}; "
            f"{ensemble['converged']} converged, and {ensemble['comparable']} fit about as well"
        )
    if outcome.correlation is not None:
        names, strength = list(outcome.parameters), np.abs(np.nan_to_num(outcome.correlation))
        pairs = np.argwhere(np.triu(strength, 1) > STRONG_CORRELATION)
        strongest = sorted(map(tuple, pairs), key=lambda pair: -strength[pair])[:6]
        named = [f"{names[i]} and {names[j]} {outcome.correlation[i, j]:.3f}" for i, j in strongest]
        if named:
            lines.append(f"Strongest correlations: {'; '.join(named)}")
    return lines


def _noise(outcome: Outcome, dataset: Dataset) -> str:
    def measure(name: str, size: float) -> str:
        return f"{size:.3g} {dataset.units.get(name, '')}".strip()

    def ends(name: str, size: str, form: str) -> str:
        found = outcome.noise_intervals.get(name, {}).get(size)
        return form.format(f"95%: {found[0]:.3g} to {found[1]:.3g}") if found else ""

    models = outcome.noise_model
    if all(entry.keys() == {"kind", "sd"} for entry in models.values()):
        levels = [
            f"{x} {measure(x, sd)}{ends(x, 'sd', ' ({})')}" for x, sd in outcome.noise.items()
        ]
        return f"Noise (standard deviation): {listed(levels)}"
    described = []
    for name, entry in models.items():
        parts = [entry["kind"]]
        for key, size in entry.items():
            if key == "given":
                parts.append(f"size {size}" if len(size) < 30 else "size from the model")
            elif key != "kind":
                shown = measure(name if key in ("sd", "scale") else "", size)
                shown += f" {dataset.axis.unit}".rstrip() * (key == TIME)
                parts.append(f"{key} {shown}{ends(name, key, ' [{}]')}")
        described.append(f"{name} ({', '.join(parts)})")
    return f"Noise: {listed(described)}"
