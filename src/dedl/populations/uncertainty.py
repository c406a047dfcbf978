"""Intervals for a population's values that hold with few subjects too.

Standard errors are from the observed information. A typical value's interval is Student's, by
`Precision`. A variance plus the variance with which a subject's effect is measured is taken to be a
multiple of chi-squared, as in a balanced one-way layout. A correlation's interval is on Fisher's z.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from dedl.arrays import Array
from dedl.estimation.uncertainty import WIDE
from dedl.populations.conditional import Cohort
from dedl.populations.information import Information
from dedl.populations.layout import ARCSINH
from dedl.populations.precision import Precision, covariance_of
from dedl.populations.values import Population
from dedl.problems.draws import TAIL
from dedl.problems.outcome import Estimate

_PERFECT = 0.99  # a correlation that counts as 1
_UNFORESEEN = 50  # a variance over what scoring expects, which only confounding explains


class PopulationUncertainty:
    """Of the P values in the results: the fixed unknowns in their units, and then the spreads."""

    def __init__(
        self, cohort: Cohort, theta: Array, information: Information, precision: Precision
    ) -> None:
        self.cohort, self.theta, self.precision = cohort, theta, precision
        layout, effects = cohort.layout, cohort.conditional.problem.effects
        fixed, pairs = layout.fixed, len(effects.pairs)
        self.names = [*(unknown.name for unknown in layout.unknowns), *effects.spread_names]
        self.of_correlations = fixed + len(effects) + np.arange(pairs)
        self.of_sds = np.setdiff1d(np.arange(fixed, layout.size), self.of_correlations)
        self.population = layout.population(precision.without_nothings(cohort, theta))
        self.values = np.r_[[*self.population.values.values()], self.population.spreads(effects)]
        self.ends = np.array([(u.lower, u.upper) for u in layout.unknowns]).T * layout.units

        free = layout.is_inside(theta)
        covariance = covariance_of(information.matrix, free)
        slopes = self._slopes()
        self.covariance = slopes @ covariance @ slopes.T
        self.stderr = np.sqrt(self.covariance.diagonal())
        self._in_theta = np.sqrt(covariance.diagonal()[:fixed])

        def variances(matrix: Array) -> Array:
            return (slopes @ covariance_of(matrix, free) @ slopes.T).diagonal()

        # The standard error that importance sampling leaves in the logarithm of each `stderr`.
        self.unsteadiness = np.zeros(layout.size)
        if logs := [np.log(variances(matrix)) / 2 for matrix in information.jackknife]:
            self.unsteadiness = np.sqrt((len(logs) - 1) * np.var(logs, axis=0))

        expected = variances(information.expected)
        sizes = np.r_[np.abs(slopes.diagonal()[:fixed]), self.values[fixed:]]
        lost = (self.stderr > sizes) & (self.stderr**2 > _UNFORESEEN * expected)
        lost[:fixed] |= precision.flat
        lost[:fixed] |= (self._in_theta > 5) & (layout.scales.kinds != ARCSINH)
        lost[:fixed] |= self.stderr[:fixed] > self.ends[1] - self.ends[0]
        lost[self.of_sds] |= precision.variance_errors > 100 + 100 * layout.spreads(theta) ** 2
        self.at_bound = np.r_[~free[:fixed], self.values[fixed:] == 0]
        self.at_bound[self.of_correlations] = np.abs(self.values[self.of_correlations]) > _PERFECT
        for place, pair in zip(self.of_correlations, effects.pairs, strict=True):
            sds = self.of_sds[list(pair)]
            lost[place] = (lost | self.at_bound)[sds].any()
        self.unidentifiable = lost & ~layout.known

    def _slopes(self) -> Array:
        """(P, P) of the values by theta."""
        layout, theta, found = self.cohort.layout, self.theta, np.zeros((len(self.theta),) * 2)
        fixed, effects = np.arange(layout.fixed), self.cohort.conditional.problem.effects
        found[fixed, fixed] = layout.scales.outward(theta[fixed])[1] * layout.units
        steps = np.diag(1e-6 * layout.large_steps(theta))
        for m in range(layout.fixed, layout.size):
            up, down = (
                layout.population(theta + sign * steps[m]).spreads(effects) for sign in (1, -1)
            )
            found[layout.fixed :, m] = (up - down) / (2 * steps[m, m])
        return found

    def at(self, scores: Array) -> Array:
        """Each value's quantile, for standard normal `scores` (n, P)."""
        layout, precision, found = self.cohort.layout, self.precision, np.empty(scores.shape)
        fixed, shares = slice(layout.fixed), special.ndtr(scores)
        t = special.stdtrit(precision.freedom, shares[:, fixed]) * precision.inflation
        moved = np.clip(
            self.theta[fixed] + t * self._in_theta, layout.lower[fixed], layout.upper[fixed]
        )
        values, stderr, (lower, upper) = self.values[fixed], self.stderr[fixed], self.ends
        # As in a fit without effects: by the logarithm in a wide range, but not close to zero.
        size = np.maximum(values, stderr) + 1e-300
        bent = size * np.expm1(np.minimum(t * stderr / size, 300))
        plain = values + np.where(
            (lower > 0) & (upper >= WIDE * lower * (1 - 1e-9)), bent, t * stderr
        )
        scaled = layout.scales.outward(moved)[0] * layout.units
        scaled = np.where(moved <= layout.lower[fixed], lower, scaled)
        scaled = np.where(moved >= layout.upper[fixed], upper, scaled)
        found[:, fixed] = np.clip(
            np.where(layout.scales.kinds == ARCSINH, plain, scaled), lower, upper
        )

        sds, units, counts = self.values[self.of_sds], layout.spread_units**2, precision.counts
        errors = np.fmax(2 * sds * self.stderr[self.of_sds], precision.variance_errors * units)
        totals = np.maximum(errors * np.sqrt(counts / 2), sds**2)
        freedom = np.maximum(counts * (1 - precision.variance_biases * units / totals), counts / 2)
        ratios = counts / special.chdtri(freedom, shares[:, self.of_sds])
        found[:, self.of_sds] = np.sqrt(np.maximum(sds**2 + totals * (ratios - 1), 0))

        pairs = np.reshape(self.cohort.conditional.problem.effects.pairs, (-1, 2)).astype(int)
        r, count = self.values[self.of_correlations], counts[pairs].min(axis=1, initial=np.inf)
        t = special.stdtrit(np.maximum(count - 2, 1), shares[:, self.of_correlations])
        stderr = self.stderr[self.of_correlations]
        # Close to 1, the error from the measurements does not shrink as Fisher's z has it.
        room = np.maximum(1 - r**2, 1e-12)
        of_sampling = np.minimum(stderr, 1.5 * room / np.sqrt(count))
        by_z = np.tanh(np.arctanh(r * (1 - 1e-12)) + t * of_sampling / room) - r
        rest = t**2 * (stderr**2 - of_sampling**2)
        found[:, self.of_correlations] = np.clip(r + np.sign(t) * np.sqrt(by_z**2 + rest), -1, 1)
        return found

    def estimates(self) -> Iterator[tuple[str, Estimate]]:
        layout, edge = self.cohort.layout, special.ndtri(1 - TAIL)
        lowest, highest = self.at(np.outer([-edge, edge], np.ones(layout.size))).tolist()
        limits = np.hstack([self.ends, np.tile([[0], [np.inf]], layout.size - layout.fixed)])
        limits[:, self.of_correlations] = [[-1], [1]]
        for i, (name, value) in enumerate(zip(self.names, self.values.tolist(), strict=True)):
            ends, (lower, upper) = (lowest[i], highest[i]), limits[:, i].tolist()
            cut = ends[0] <= lower, ends[1] >= upper
            entry = Estimate(value, float(self.stderr[i]), ends, open=cut)
            if self.unidentifiable[i]:
                entry = Estimate(value, status="unidentifiable", open=(True, True))
            elif self.at_bound[i] and i in self.of_sds:
                entry = replace(entry, stderr=None, interval=(0.0, ends[1]), open=(True, False))
                entry = replace(entry, status="at-bound")
            elif self.at_bound[i]:
                is_low = value - lower < upper - value
                entry = Estimate(value, status="at-bound", open=(is_low, not is_low))
            if not layout.known[i]:
                yield name, entry

    @property
    def correlation(self) -> Array:
        stderr = np.where(self.unidentifiable | self.at_bound, np.nan, self.stderr)
        return np.clip(self.covariance / np.outer(stderr, stderr), -1, 1)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Population]:
        """By a normal copula, so that they agree with the intervals."""
        layout, effects = self.cohort.layout, self.cohort.conditional.problem.effects
        correlation = np.nan_to_num(self.covariance / np.outer(self.stderr, self.stderr))
        np.fill_diagonal(correlation, 1.0)
        gains, axes = np.linalg.eigh(correlation)
        scores = rng.standard_normal((count, layout.size)) * np.sqrt(np.maximum(gains, 0)) @ axes.T
        # Each margin is spread evenly, which takes most of the chance out of a band's ends.
        ranks = scores.argsort(axis=0).argsort(axis=0)
        drawn = self.at(special.ndtri((ranks + 1) / (count + 1)))
        kept = self.unidentifiable & (np.arange(layout.size) >= layout.fixed)
        drawn[:, kept] = self.values[kept]
        for row in drawn:
            among = np.eye(len(self.of_sds))
            for (a, b), value in zip(effects.pairs, row[self.of_correlations], strict=True):
                among[a, b] = among[b, a] = value
            if effects.pairs:  # the nearest that is a correlation matrix
                gains, axes = np.linalg.eigh(among)
                among = (axes * np.maximum(gains, 0)) @ axes.T
            sds = row[self.of_sds] / np.sqrt(among.diagonal())
            values = dict(zip(self.population.values, row.tolist(), strict=False))
            yield Population(values, self.population.effects, among * np.outer(sds, sds))
