"""All measured values of a problem in one list, by experiment, then by column, then by time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.errors import InputError, listed
from dedl.models.model import Model
from dedl.models.parts import Noise
from dedl.problems.correlation import CorrelatedColumn, gaps_between
from dedl.problems.noise import KINDS, check_values
from dedl.problems.timing import changed_at_start, starts_at_zero

LEAST_NOISE = 1e-7  # of a column's variation: what the numerical solution can be trusted to
LEAST_DIGIT = 1e-11  # of its size, if that is mostly a constant, so that rounding comes first


@dataclass(frozen=True, eq=False)
class MeasuredColumn:
    """One state or observable, across the experiments."""

    name: str
    noise: Noise
    members: Array  # its indices among the measurements
    size: float  # the largest magnitude
    spread: float  # the standard deviation, or else the size, or else 1

    @property
    def resolution(self) -> float:
        """The floor on its noise, without which a perfect fit would be infinitely likely."""
        variation = min(self.size or self.spread, 10 * self.spread)
        return max(LEAST_NOISE * variation, LEAST_DIGIT * self.size)


class Measurements:
    """Each of the arrays has an entry for each measurement."""

    def __init__(
        self, model: Model, experiments: Sequence[Series], starts: Sequence[float]
    ) -> None:
        self.warnings: list[str] = []
        self.notes: list[str] = []
        blocks, numbers = [np.empty((8, 0))], {name: i for i, name in enumerate(model.outputs)}
        for run, (series, start) in enumerate(zip(experiments, starts, strict=True)):
            _check(series, numbers)
            seen = np.isfinite(series.values)
            for place in np.flatnonzero(seen.any(axis=0)):
                name, rows = series.names[place], np.flatnonzero(seen[:, place])
                values, times = series.values[rows, place], series.times[rows]
                side = 0 if series.censored is None else series.censored[rows, place]
                check_values(name, model.noise.get(name, Noise()), values, times)
                blocks.append(block := np.empty((8, len(rows))))
                block[0], block[1], block[2], block[3] = run, numbers[name], place, rows
                block[4], block[5], block[6], block[7] = side, values, times, times <= start
        table = np.hstack(blocks)
        for name in model.noise:
            if (own := table[1] == numbers.get(name)).any():
                left_out = self._zeros_to_leave_out(model, experiments, name, table[:, own])
                table = np.delete(table, np.flatnonzero(own)[left_out], axis=1)
        self.run, number, self.place, self.row, self.side = table[:5].astype(np.int64)
        self.value = table[5].copy()
        self.limit = self._limits(experiments)
        # A bound is no value for the fit to meet. An interval that excludes zero is nearly one.
        self.is_value = (self.side == 0) | (self.limit * self.value > 0)
        order = np.argsort(number, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(number[order])) + 1) if len(order) else []
        self.columns = [self._column(model, model.outputs[number[g[0]]], g) for g in groups]
        self.column = np.empty(len(order), np.int64)
        for i, column in enumerate(self.columns):
            self.column[column.members] = i
        # By the name of each column whose noise is correlated.
        self.correlated = {
            c.name: self._correlated(c, experiments) for c in self.columns if c.noise.correlated
        }

    def __len__(self) -> int:
        return len(self.value)

    def _limits(self, experiments: Sequence[Series]) -> Array:
        """The far end of where each censored truth lies, or NaN."""
        found = np.full(len(self), np.nan)
        for m in np.flatnonzero(self.side).tolist():
            if (limits := experiments[self.run[m]].limits) is not None:
                found[m] = limits[self.row[m], self.place[m]]
        return found

    @property
    def correlations(self) -> list[int]:
        """The unknowns that set how the noise is correlated."""
        return [place for each in self.correlated.values() for place in each.places.values()]

    def check_correlated(self, fitted: int) -> None:
        """With too few values to spare, a fit can make their residuals perfectly correlated."""
        for name, correlated in self.correlated.items():
            count, needed = len(correlated.members), fitted + len(correlated.places) + 2
            if correlated.places and count < needed:
                raise InputError(
                    f"too few points: {count} value(s) of {name} cannot show how its "
                    f"noise is correlated. Give at least {needed}, state its "
                    f"{listed(list(correlated.places))}, or remove 'correlated'."
                )

    def as_reported(self, truths: Array) -> tuple[Array, Array]:
        """The values and sides that would be reported of other measurements, with these limits.

        A censored row keeps its own limit. The others take the innermost one-sided limit of their
        column that none of its values has passed.
        """
        values, sides = truths.copy(), np.zeros_like(self.side)
        for rows in (column.members for column in self.columns):
            exact = rows[self.side[rows] == 0]
            for side in (-1, 1):
                limits = side * self.value[rows[(self.side[rows] == side) & ~self.is_value[rows]]]
                unpassed = limits[limits >= np.max(side * self.value[exact], initial=-np.inf)]
                limit = np.min(unpassed, initial=np.inf)
                beyond = exact[side * truths[exact] > limit]
                values[beyond], sides[beyond] = side * limit, side
        kept = (self.side * (truths - self.value) > 0) & ~(self.side * (truths - self.limit) > 0)
        return np.where(kept, self.value, values), np.where(kept, self.side, sides)

    def _correlated(
        self, column: MeasuredColumn, experiments: Sequence[Series]
    ) -> CorrelatedColumn:
        name, members = column.name, column.members
        if censored := np.count_nonzero(self.side[members]):
            raise InputError(
                f"{name} has {censored} censored value(s), which correlated noise cannot take. "
                "Remove 'correlated' from its noise, or fit only the times before the first."
            )
        parts = np.split(members, np.flatnonzero(np.diff(self.run[members])) + 1)
        gaps = np.concatenate(
            [gaps_between(experiments[self.run[x[0]]], self.row[x]) for x in parts]
        )
        correlated = CorrelatedColumn(column.noise, members, gaps)
        if correlated.has_replicates and column.noise.independent_share == 0:
            raise InputError(
                f"{name} has replicates, which an independent_share of 0 would make equal. "
                "Remove it, so that it is estimated."
            )
        if correlated.has_replicates and column.noise.independent_share is None:
            self.notes.append(
                f"{name} has replicates at one time. They share the correlated part of its noise, "
                "and differ by an independent_share of its variance, which is estimated. If they "
                "are separate runs, give each an experiment label."
            )
        if np.isinf(gaps).all() and column.noise.correlation_time is None:
            self.warnings.append(
                f"No experiment has two values of {name} in time, so 'correlated' has no effect."
            )
        return correlated

    def _zeros_to_leave_out(
        self, model: Model, experiments: Sequence[Series], name: str, table: Array
    ) -> Array:
        """Noise that can shrink with the mean makes an exact 0 infinitely likely, or impossible."""
        runs, _, _, rows, sides, values, times, at_start = table
        kind, at_start = model.noise[name].kind, at_start > 0
        relative, parts = KINDS[kind].relative and not KINDS[kind].counts, bool(KINDS[kind].terms)
        zeros = (values == 0) & (relative | (parts & at_start & (sides == 0)))
        if not zeros.any():
            return zeros
        first = np.unique(runs[at_start]).astype(int)
        empty = [run for run in first if starts_at_zero(model, experiments[run], name)]
        certain = at_start & np.isin(runs, empty)
        for m in np.flatnonzero(parts & certain & ~zeros & (sides == 0)):
            series = experiments[int(runs[m])]
            if starts_at_zero(model, series, name, changed_at_start(model, series, int(rows[m]))):
                return np.zeros_like(zeros)  # this value shows the noise at zero
        where = listed(list(dict.fromkeys(f"t = {t:g}" for t in times[zeros])), 4)
        told = f"Left out {zeros.sum()} value(s) of 0 ({name} at {where})"
        if parts:
            self.warnings.append(
                f"{told}: exact zeros at the start would take the sd of {kind} noise to nothing. "
                "If they were not measured, empty those cells."
            )
        elif certain[zeros].all():
            self.notes.append(f"{told}, where the model starts at 0 too, and {kind} noise is nil.")
        else:
            self.warnings.append(
                f"{told}, which {kind} noise cannot give. If they lay below a limit, write it, "
                "as in <0.2."
            )
        return zeros

    def _column(self, model: Model, name: str, members: Array) -> MeasuredColumn:
        values, noise = self.value[members], model.noise.get(name, Noise())
        size, spread = float(np.abs(values).max()), float(values.std())
        if KINDS[noise.kind].counts and (values % 1).any():
            self.warnings.append(
                f"{name} has {noise.kind} noise, but its values are not whole numbers. Give the "
                "counts themselves, with no scaling or smoothing, or the intervals will be wrong."
            )
        spread = spread if spread > 1e-14 * size else size or 1.0
        return MeasuredColumn(name, noise, members, size, spread)


def _check(series: Series, known: dict[str, int]) -> None:
    if series.values.shape != (len(series.times), len(series.names)):
        raise InputError(f"the data need a column for each of {listed(series.names)}.")
    if unknown := [name for name in series.names if name not in known]:
        raise InputError(f"the model has no state or observable {listed(unknown)}.")
    times = series.times
    if not (times[0] > -np.inf and np.all(times[1:] >= times[:-1])):
        raise InputError("the times must be finite and in order.")
    if np.isinf(series.values).any():
        raise InputError("the data hold an infinite value. Leave that cell empty.")
