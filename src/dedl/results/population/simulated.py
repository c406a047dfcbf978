"""A simulated population: its median, and the band that holds 95% of its subjects."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dedl.arrays import Array
from dedl.errors import InputError
from dedl.problems.draws import TAIL, Draws, Quantity, interval, thinned, transformed
from dedl.problems.outcome import Estimate, Outcome
from dedl.results.derived import quantities_of
from dedl.results.population.subjects import (
    drawn_values,
    effects_in,
    shared_out,
    stratified_choice,
    stratified_normal,
)
from dedl.results.times import MAX_VALUES
from dedl.solvers.forecast import MOST_SOLVED, Scenario
from dedl.solvers.observations import bands_of, means_and_sizes, noise_of

FOLLOWED = 51  # subjects that are solved again for each draw, to see how far the median moves
MOST_MIXED = 250_000  # values of subjects, up to which all are in the band for measurements
STAGGERED = 0.1  # of the times asked for: how far apart the subjects may start


class Crowd:
    """`count` subjects, shared out among `scenarios` whose runs are typical in the outcome.

    Each crowd of one size has the same effects, so two regimens are compared on the same subjects.
    """

    def __init__(self, outcome: Outcome, scenarios: Sequence[Scenario], count: int) -> None:
        kept = stratified_choice(len(scenarios), count)
        self.outcome, self.scenarios = outcome, [scenarios[i] for i in kept]
        self.effects, self.count = effects_in(outcome), count
        if count * len(scenarios[0].series.times) * len(outcome.outputs) > MAX_VALUES:
            raise InputError(
                f"{count:,} subjects at {len(scenarios[0].series.times):,} times are over the "
                f"limit of {MAX_VALUES:,} values. Ask for fewer of either."
            )
        self.effects.check(outcome.draws[0].estimate[outcome.draws[0].spreads])
        draws, columns = outcome.draws[0], self.effects.columns
        self._normal = stratified_normal(count, len(columns), np.random.default_rng(9))
        self._design = shared_out(count, len(kept))
        self._typical = draws.own[[x.run for x in self.scenarios]][:, columns]
        own = draws.own.copy()
        own[:, columns] = draws.spreads.stop + np.arange(len(columns))
        table, shared = self._subjects(draws.estimate), draws.estimate[: draws.spreads.stop]
        # For each scenario, its subjects as draws about the typical one.
        self._draws = [
            replace(
                draws, estimate=np.r_[shared, draws.estimate[places]], own=own,
                values=table[self._design == i],
            )
            for i, places in enumerate(self._typical)
        ]  # fmt: skip

    @np.errstate(divide="ignore")  # a share that is set to 1, or a rate to 0, stays there
    def _subjects(self, unknowns: Array) -> Array:
        """A row for each: the unknowns that all share, and then its own values."""
        spreads, typical = self.outcome.draws[0].spreads, unknowns[self._typical[self._design]]
        values = drawn_values(self.effects, typical, unknowns[spreads], self._normal)
        return np.hstack([np.tile(unknowns[: spreads.stop], (self.count, 1)), values])

    def of(self, quantities: Sequence[Quantity]) -> Draws:
        """A quantity for each scenario, as draws over all the subjects, about their median."""
        parts = [transformed([x], f)[0] for x, f in zip(self._draws, quantities, strict=True)]
        values = np.concatenate([part.values for part in parts])
        return replace(parts[0], estimate=_median(values), values=values)

    def median(self, _: Draws) -> Callable[[Array], Array]:
        """Of the subjects' curves, as a `Quantity` of the fit's unknowns."""
        paths = [x.path(draws) for x, draws in zip(self.scenarios, self._draws, strict=True)]
        each = [paths[i] for i in self._design]
        return lambda unknowns: _median(
            np.array([path(row) for path, row in zip(each, self._subjects(unknowns), strict=True)])
        )


def _median(values: Array) -> Array:
    whole = np.median(values, axis=0)
    return (
        whole
        if np.isfinite(whole).all()
        else np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)
    )


def crowd_note(count: int) -> str:
    return (
        f"Each curve is the median of {count:,} simulated subjects, and 95% of them lie between "
        "'subjects lower' and 'subjects upper'. That is how subjects differ, and not how uncertain "
        "the estimates are, which --band shows for the median."
    )


@np.errstate(all="ignore")
def population_bands(
    crowd: Crowd, band: bool, observations: bool
) -> tuple[dict[str, Array], list[str]]:
    """The columns of a prediction, and doubts."""
    outcome, lost = crowd.outcome, list[bool]()
    curves = crowd.of([partial(scenario.path, lost=lost) for scenario in crowd.scenarios])
    columns = dict(zip(outcome.outputs, curves.estimate.T, strict=True))
    columns |= _ends(outcome.outputs, " subjects", interval([curves]))
    if band:
        columns |= _ends(outcome.outputs, "", _about_the_median(crowd, curves.estimate))
    if observations:
        noises = noise_of(outcome)
        most = max(MOST_SOLVED, MOST_MIXED // (len(curves.estimate) * len(noises)))
        few = crowd if crowd.count <= most else Crowd(outcome, crowd.scenarios, most)
        drawn = few.of([partial(means_and_sizes, outcome, x, noises) for x in few.scenarios])
        for name, (lower, upper) in bands_of(noises, [drawn]).items():
            columns |= {f"{name} observed lower": lower, f"{name} observed upper": upper}
    doubts = [
        f"For {np.mean(lost):.0%} of the subjects the solution blows up or leaves the model's "
        "domain. Those count where they were last seen, so their band may be too narrow."
    ]
    doubts *= bool(np.mean(lost) > TAIL / 2)
    starts = [outcome.runs[x.run].t0 for x in crowd.scenarios]
    times = crowd.scenarios[0].series.times
    if np.ptp(starts) > STAGGERED * (times[-1] - min(starts)) > 0:
        doubts.append(
            f"The simulated subjects start when the fitted ones did, from t = {min(starts):g} to "
            f"{max(starts):g}, so each row mixes different stages. Give --times a table with the "
            "doses, or --experiment for one subject's design."
        )
    if (crowd.count + 1) * TAIL < 1:
        doubts.append(
            f"{crowd.count} subject(s) are too few to show where 95% lie, so the band is just "
            "their range. Give --population 1000."
        )
    return columns, doubts


def _about_the_median(crowd: Crowd, median: Array) -> Array:
    """A few subjects have a median of their own, so only its changes count."""
    few, draws = Crowd(crowd.outcome, crowd.scenarios, FOLLOWED), crowd.outcome.draws
    (medians,) = transformed(thinned(draws, MOST_SOLVED), few.median)
    ends, ratio = interval([medians]), median / medians.estimate
    scaled = np.where((ratio > 0.5) & (ratio < 2), ends * ratio, ends - medians.estimate + median)
    return np.sort(scaled, axis=0)


def _ends(names: Sequence[str], kind: str, ends: Array) -> Iterator[tuple[str, Array]]:
    for name, lower, upper in zip(names, ends[0].T, ends[1].T, strict=True):
        yield from ((f"{name}{kind} lower", lower), (f"{name}{kind} upper", upper))


@np.errstate(all="ignore")
def between_subjects(crowd: Crowd) -> tuple[Mapping[str, Estimate], list[str]]:
    """Each derived quantity's median, with the `interval` that holds 95% of the subjects."""
    if not (names := getattr(crowd.outcome.dynamics, "derived", ())):
        return {}, []
    drawn = crowd.of([partial(quantities_of, crowd.outcome, [x]) for x in crowd.scenarios])
    (lower,), (upper,) = interval([drawn]).tolist()
    found, doubts = {}, []
    for i, name in enumerate(names):
        median, lost = float(drawn.estimate[0, i]), np.isnan(drawn.values[:, 0, i]).mean()
        found[name] = Estimate(median, None, (lower[i], upper[i]))
        if not np.isfinite(median):
            found[name] = Estimate(median, status="undefined")
        if lost > TAIL / 2:
            doubts.append(f"{name} cannot be computed for {lost:.0%} of the simulated subjects.")
    return found, doubts
