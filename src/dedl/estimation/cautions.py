"""What a user must be told about a fit."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.errors import listed
from dedl.estimation.fitted import Fitted
from dedl.estimation.mixture import MixedUncertainty
from dedl.estimation.noise_sizes import sizes_by_column
from dedl.estimation.profile import Limits
from dedl.estimation.residuals import Residuals, Scatter
from dedl.estimation.uncertainty import Uncertainty
from dedl.models.model import Model
from dedl.models.parts import GAUSSIAN_KINDS, Noise
from dedl.problems.correlation import SHARE, TIME, longest_record
from dedl.problems.densities import NEGLIGIBLE_COUNT
from dedl.problems.measurements import MeasuredColumn
from dedl.problems.noise import KINDS
from dedl.problems.problem import Problem
from dedl.solvers.solution import steady_state_doubt


def _places(problem: Problem, rows: Iterable[int]) -> str:
    found, places = problem.measurements, []
    for row in rows:
        column, label = (
            problem.columns[found.column[row]],
            problem.experiments[found.run[row]].label,
        )
        places.append(f"{column.name} at t = {problem.times[row]:g}{label and ' of '}{label}")
    return listed(places, 5)


def about_impossible_values(fitted: Fitted) -> Iterator[str]:
    problem = fitted.problem
    at_start = problem.times <= np.array(problem.starts)[problem.measurements.run]
    for column in problem.columns:
        if len(rows := column.members[fitted.impossible[column.members]]):
            rows = rows[at_start[rows]] if at_start[rows].any() else rows  # these spoil the rest
            other = "" if KINDS[column.noise.kind].counts else ", or use combined noise"
            yield (
                f"The model gives no {_places(problem, rows)}, where some was measured. "
                f"{column.noise.kind.capitalize()} noise cannot explain that, so the fit has no "
                f"likelihood and has not converged. Check the start, or empty those cells{other}."
            )


def about_steady_states(
    model: Model, experiments: Sequence[Series], unknowns: Array
) -> Iterator[str]:
    """Of the first experiment whose start is in doubt. `unknowns` has a row for each."""
    for series, own in zip(experiments, unknowns, strict=True):
        if doubt := steady_state_doubt(model, series, own):
            yield f"{doubt} This was found in '{series.label}'." if series.label else doubt
            return


def about_walls(fitted: Fitted, found: Uncertainty) -> Iterator[str]:
    for u, side in fitted.walls.items():
        yield (
            f"{fitted.problem.unknowns[u].name} sits on a bound at {found.values[u]:.4g}: the data "
            f"pull it {'lower' if side < 0 else 'higher'}, where the model cannot be solved. A "
            "better fit may lie beyond, with other estimates. Look for a rate that becomes "
            "infinite there, or a root or logarithm of a negative number."
        )


def about_negative_means(fitted: Fitted) -> Iterator[str]:
    for column in fitted.problem.columns:
        kind, rows = KINDS[column.noise.kind], column.members
        least = NEGLIGIBLE_COUNT if kind.counts else 1e-6 * column.size
        if (kind.counts or kind.logarithmic) and len(below := rows[fitted.means[rows] < -least]):
            yield (
                f"The fitted model is negative for {_places(fitted.problem, below)}, which "
                f"{column.noise.kind} noise does not allow. The fit took it for zero there. "
                "Change the model or its ranges, so that it cannot fall below zero."
            )


def about_noise_floors(fitted: Fitted, found: Uncertainty) -> tuple[list[str], list[str]]:
    """Warnings where a floor on the noise bears on the answer, and notes where it does not."""
    problem, warnings, harmless = fitted.problem, [], []
    floored = found.values < 1.001 * problem.coordinates.lower
    floored[problem.measurements.correlations] = False
    exact = fitted.deviations < 3 * problem.resolutions
    # Data with no noise at all, as from a simulation, are fitted as closely as can be.
    noiseless = np.all(abs(problem.measurements.value - fitted.means) < 100 * problem.resolutions)
    for column, sizes in zip(problem.columns, sizes_by_column(problem).values(), strict=True):
        if not (names := [name for name, (u, _) in sizes.items() if floored[u]]):
            continue
        met = column.members[exact[column.members] & (not KINDS[column.noise.kind].counts)]
        held = f"The noise of {column.name} is held at a floor of {column.resolution:.2g}"
        if len(met) and column.resolution > 1e-5 * column.spread:
            warnings.append(
                f"{held}, the least that can be resolved beside values of {column.size:.2g}, so "
                "the intervals are too wide. Subtract a constant from the data and the model."
            )
        elif len(met) and not noiseless:
            warnings.append(
                f"{held}, since the model meets {_places(problem, met)} exactly. That floor sets "
                "the nll, and may skew the fit. Empty the cells that were not measured, write a "
                "limit as in <0.2, or give the noise's sd."
            )
        else:
            harmless += [f"{name} of {column.name}" for name in names]
    note = f"Held at a floor, since the data show none: the noise's {listed(harmless)}."
    return warnings, [note] if harmless else []


def about_correlations(found: Uncertainty) -> tuple[list[str], list[str]]:
    """Warnings where the data cannot settle the noise's correlation, and notes where it is nil."""
    if not isinstance(found, MixedUncertainty):
        return [], []
    warnings, uncorrelated, correlated = [], [], []
    problem = found.likeliest.fitted.problem
    for name, column in problem.measurements.correlated.items():
        ends = {key: found.correlation_intervals[u] for key, u in column.places.items()}
        if TIME in ends and ends[TIME][1] > (record := longest_record(column.gaps)):
            warnings.append(
                f"The noise of {name} may stay correlated for longer than the record lasts "
                f"({record:.3g}), so it cannot be told from an offset, or from a drift that the "
                "model lacks. Its size and correlation_time are in doubt. The intervals are "
                "widened for that, but if it does they are still too narrow. To settle it, measure "
                "for longer or in more experiments, or state the correlation_time."
            )
        elif TIME in ends and not ends[TIME][0]:
            uncorrelated.append(name)
        elif TIME in ends:
            correlated.append(name)
        if column.has_replicates and SHARE in ends and ends[SHARE][1] < 1e-4:
            warnings.append(
                f"The replicates of {name} are all but equal, which swells the likelihood. If they "
                "are copies of one measurement, keep one of each."
            )
    notes = []
    if uncorrelated:
        notes.append(
            f"The data show no correlation in time in the noise of {listed(uncorrelated)}, so "
            "'correlated' may be removed."
        )
    if correlated:
        notes.append(
            f"What the model lacks would pass for correlated noise in {listed(correlated)} too, "
            "and bias the estimates. Look at the fit for a misfit that has a cause."
        )
    judged = problem.is_reported & ~found.unidentifiable & ~found.at_bound
    if (widest := (found.quantile / found.likeliest.found.quantile)[judged].max(initial=1)) > 1.15:
        notes.append(
            "The standard errors take the noise's correlation as known. The intervals do not, "
            f"which makes them up to {widest:.2g} times as wide: report those."
        )
    return warnings, notes


def _about_a_pattern(problem: Problem, columns: Sequence[MeasuredColumn]) -> str:
    name, noise, sides = columns[0].name, columns[0].noise, problem.measurements.side
    seen = f"The residuals of {listed([column.name for column in columns])} follow a pattern"
    look = "The intervals are too narrow. Look at the residuals for what the model lacks"
    if correlated := problem.measurements.correlated.get(name):
        remedy = f"; if they scatter about a drift, write 'correlated: partly' for {name}"
        remedy *= not (SHARE in correlated.places or noise.independent_share)
        return (
            f"{seen} that correlated noise does not explain: the model does not fit these data, or "
            f"their noise is correlated in another way. {look}{remedy}."
        )
    remedy = f"; if they only wander, add 'correlated: true' to {name}'s noise in a model file"
    if noise == Noise():
        remedy = f"; if they only wander, write under noise: '{name}: {{correlated: true}}'"
    elif noise.kind not in GAUSSIAN_KINDS:
        kind = KINDS[noise.kind]
        other = "combined" if kind.counts else "lognormal" if kind.logarithmic else "constant"
        remedy = f"; if they only wander, give {name} {other} noise with 'correlated: true'"
    if sides[columns[0].members].any():
        remedy += ", and leave out the times with censored values"
    return (
        f"{seen}: the model does not fit these data, or their noise is not independent. "
        f"{look}{remedy}."
    )


def about_the_residuals(residuals: Residuals) -> Iterator[str]:
    """One bad value is named, and the rest are judged without it."""
    growing = list(residuals.growing_with_the_mean())
    residuals, strays = residuals.without_outliers()
    experiments = residuals.problem.experiments
    may_vary = len(experiments) > 2 and not any(series.periods for series in experiments)
    vary = "give the parameters that differ 'varies: lognormal' in a model file."
    if may_vary and (differing := list(residuals.differing_by_experiment())):
        yield (
            f"The residuals of {listed(differing)} follow a pattern: whole experiments lie above "
            "or below the fit, which pools them, so the intervals are too narrow. If they are "
            f"subjects or batches, {vary} If not, look for what the model lacks."
        )
    elif residuals.patterned:
        subjects = f" If the experiments are subjects or batches, {vary}" * may_vary
        yield _about_a_pattern(residuals.problem, residuals.patterned) + subjects
    elif growing := growing and list(residuals.growing_with_the_mean()):
        yield about_growth(growing)
    elif strays:
        yield about_strays(residuals.problem, strays)
    yield from about_dispersion(residuals)


def about_growth(growing: Sequence[str]) -> str:
    return (
        f"The scatter of {listed(growing)} grows with its value, so the intervals are off. "
        f"Under noise: in the model, write '{growing[0]}: proportional', or combined or "
        "lognormal, or for counts poisson or negative-binomial."
    )


def about_strays(problem: Problem, strays: Sequence[int]) -> str:
    return (
        "Far from the fit, as noise of one size would not be: "
        f"{_places(problem, strays)}. "
        "Such values pull the estimates; check them, and empty the cells that are mistakes."
    )


def about_dispersion(residuals: Scatter) -> Iterator[str]:
    for column, factor in residuals.overdispersed():
        counts = column.noise.kind == "poisson"
        remedy = (
            "Use negative-binomial noise." if counts else "Check its sd, or let it be estimated."
        )
        yield (
            f"{column.name} scatters {factor:.2g} times as much as its noise allows, so the "
            f"intervals are too narrow. {remedy}"
        )


def about_long_tailed_priors(
    fitted: Fitted, found: Uncertainty, profiles: Mapping[int, Limits]
) -> Iterator[str]:
    """A profile ends where a normal's 95% would, which is 85% of a Laplace prior."""
    problem, resting = fitted.problem, []
    from_priors = (found.information - found.shares.sum(axis=0)).diagonal() * found.stderr**2
    for u, source in problem.priors.items():
        kind = problem.solved.priors[source].label.partition("(")[0].casefold()
        long_tailed = kind.endswith(("laplace", "cauchy", "student"))
        if u in profiles and long_tailed and from_priors[u] > 0.5 and not found.unidentifiable[u]:
            resting.append(problem.unknowns[u].name)
    if resting:
        yield (
            f"The data say less of {listed(resting)} than a prior with long tails does. A profile "
            "cuts those short, so the interval may be too narrow. Use sample, which follows them."
        )


def about_the_unknowns(
    fitted: Fitted, found: Uncertainty, profiles: Mapping[int, Limits]
) -> Iterator[str]:
    problem = fitted.problem
    reported, lower, upper = problem.reported, problem.coordinates.lower, problem.coordinates.upper

    def names(mask: Array) -> list[str]:
        return [problem.unknowns[u].name for u in reported[mask[reported]]]

    unlimited, unidentifiable = np.zeros((len(lower), 2), bool), found.unidentifiable.copy()
    for u, limits in profiles.items():
        unlimited[u] = limits.open
        unidentifiable[u] &= any(limits.open)
    if undetermined := names(unidentifiable):
        yield (
            f"The data cannot determine {listed(undetermined, 50)}: "
            "very different values fit equally well (unidentifiable). Fix one, or measure more."
        )
    bounded = found.at_bound & ~found.unidentifiable
    bounded[list(fitted.walls)] = False
    for u in reported[bounded[reported]]:
        low = found.values[u] - lower[u] < upper[u] - found.values[u]
        yield (
            f"{problem.unknowns[u].name} sits on the {'lower' if low else 'upper'} bound of its "
            f"range, {lower[u] if low else upper[u]:g}. "
            "Widen the range if values beyond it make sense."
        )
    for word, is_open in zip(["lower", "upper"], unlimited.T, strict=True):
        if open_ended := names(is_open & ~found.unidentifiable & ~found.at_bound):
            yield (
                f"The data set no {word} limit to {listed(open_ended, 50)}. Such an interval ends "
                "where its own range or another's does, or where the model cannot be solved. "
                "Widen the ranges, or report it as open."
            )
    loose = found.quantile * found.stderr > np.abs(found.values)
    loose &= ((lower >= 0) | (upper <= 0)) & ~found.unidentifiable & ~found.at_bound
    loose &= [unknown.source not in problem.model.states for unknown in problem.unknowns]
    loose[list(profiles)] = False
    if vague := names(loose):
        yield (
            f"The data say little about {listed(vague)}, and a symmetric interval "
            "can then mislead. Ask for profile intervals, with --profile."
        )
