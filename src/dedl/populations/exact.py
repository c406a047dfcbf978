"""The exact marginal likelihood, by importance sampling with randomised quasi-Monte Carlo.

A subject's points are fixed in coordinates u, and z = mode + root u follows theta as it would in
the linear mixed model about its mode. So the estimate is a smooth function of theta, and is exact
where that model is. Its gradient is that function's own: Fisher's identity, with the control
variates that moving points bring. It stays accurate on rich data and at a spread of zero alike.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dedl.arrays import Array
from dedl.populations.conditional import Cohort, SubjectTerms
from dedl.populations.linearised import Quadratics, scoring_matrix
from dedl.populations.modes import ConditionalModes, dots, outer, times
from dedl.populations.newton import NewtonIterate, with_penalty
from dedl.populations.proposals import Sample
from dedl.solvers.likelihood.records import GRADIENT, VALUE


class Placement:
    """Where the subjects' coordinates u lie at one theta."""

    def __init__(self, cohort: Cohort, local: Quadratics, theta: Array) -> None:
        self.cohort, self.local, self.theta = cohort, local, theta
        self.centre, self.loading = theta[cohort.sources], cohort.layout.loading(theta)
        self.modes, precision = local.modes(self.centre, self.loading)
        self.factors = np.linalg.cholesky(precision)
        self.roots = np.linalg.inv(self.factors).mT
        self.log_volumes = np.log(np.einsum("nii->ni", self.roots)).sum(axis=1)

    @classmethod
    def at_rest(cls, cohort: Cohort, theta: Array, local: Quadratics, z: Array) -> "Placement":
        """With the slopes changed so that u = 0 is at `z`, which may be on a kink."""
        loading, gradient = cohort.layout.loading(theta), local.gradient.copy()
        slope = gradient[:, : len(loading)] @ loading + z
        sizes = np.sqrt(dots(loading, loading)) + 1e-300
        gradient[:, : len(loading)] -= (
            slope
            @ np.linalg.pinv(loading / sizes[:, None], 0.05)
            / np.maximum(sizes, 1e-3 * sizes.max())
        )
        return cls(cohort, Quadratics(local.y, gradient, local.curvature), theta)

    @classmethod
    def about(cls, cohort: Cohort, theta: Array, modes: ConditionalModes) -> "Placement":
        local = Quadratics(modes.y, modes.gradient, modes.information)
        return cls.at_rest(cohort, theta, local, modes.z)

    def integrand(self, rows: Array, u: Array, order: int) -> tuple[Array, Array, SubjectTerms]:
        """At points `u` (n, Q) of `rows`: its logarithm, z, and the likelihood's terms."""
        z = self.modes[rows] + np.einsum("nab,nb->na", self.roots[rows], u)
        y = self.centre[rows]
        y[:, : len(self.loading)] += z @ self.loading.T
        terms = self.cohort.evaluate(rows, y, order)
        return self.log_volumes[rows] - terms.nll - dots(z, z) / 2, z, terms

    def weighed(
        self, rows: Array, samples: Sequence[Sample], order: int = VALUE
    ) -> Iterator[tuple[Array, Array, Array]]:
        """For each sample its points' weights, which sum to 1 or are all 0; their z; and if the
        `order` gives one, their information."""
        for batch in batches(self.cohort, rows, samples):
            logs, z, terms = self.integrand(batch.rows.repeat(batch.sizes), batch.u, order)
            parts = batch.normalised(logs)[0], z, terms.information
            yield from zip(*(np.split(x, batch.starts[1:]) for x in parts), strict=True)

    def with_curvature(self, curvature: Array, z: Array) -> "Placement":
        """About other points `z` (N, Q)."""
        y, gradient = self.centre.copy(), np.zeros(self.centre.shape)
        y[:, : len(self.loading)] += z @ self.loading.T
        gradient[:, : len(self.loading)] = self.local.slopes(y, len(self.loading))
        return Placement.at_rest(self.cohort, self.theta, Quadratics(y, gradient, curvature), z)


@dataclass(frozen=True, eq=False)
class Batch:
    """The samples of some subjects, end to end."""

    rows: Array
    sizes: Array
    starts: Array
    u: Array
    log_weights: Array
    control: Array

    def normalised(self, logs: Array) -> tuple[Array, Array]:
        """The weights within each subject, and the logarithms of their sums."""
        logs = logs + self.log_weights
        top = np.maximum(np.maximum.reduceat(logs, self.starts), -1e300)
        weights = np.exp(logs - top.repeat(self.sizes))
        sums = np.add.reduceat(weights, self.starts)
        return weights / np.maximum(sums, 1e-300).repeat(self.sizes), top + np.log(sums)


def batches(cohort: Cohort, rows: Array, samples: Sequence[Sample]) -> Iterator[Batch]:
    dimensions = cohort.layout.effects.shape[1]
    sizes = np.array([sample.log_weights.size for sample in samples], int)
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // cohort.batch)) + 1
    for part in np.split(np.arange(len(rows)), cuts) if len(rows) else ():
        starts = np.cumsum(sizes[part]) - sizes[part]
        u, logs = np.zeros((sizes[part].sum(), dimensions)), np.empty(sizes[part].sum())
        control = np.concatenate([samples[i].control.ravel() for i in part.tolist()])
        for i, start in zip(part.tolist(), starts.tolist(), strict=True):
            points, log_weights, _ = samples[i]
            own = slice(start, start + log_weights.size)
            u[own, : points.shape[2]] = points.reshape(log_weights.size, -1)
            logs[own] = log_weights.ravel() - np.log(len(log_weights))
        yield Batch(rows[part], sizes[part], starts, u, logs, control / len(log_weights))


@dataclass(frozen=True, eq=False)
class Integrals:
    """Of each subject."""

    frame: Placement
    nll: Array
    variances: Array  # of `nll`, between the replicates
    scatter: Array  # what those would be if the points were independent
    # (N, R, W + Q + 1, Q + 1) each replicate's part in the mean of (gradient, u, 1) times (u, 1)
    moments: Array
    weighted: dict[int, tuple[Array, Array]] = field(default_factory=dict)  # its u and weights


class Exact:
    """On fixed samples, one for each subject. The `state` of its points is their `Integrals`."""

    def __init__(self, cohort: Cohort, local: Quadratics, samples: Sequence[Sample]) -> None:
        self.cohort, self.local, self.replicates = cohort, local, len(samples[0].u)
        self._batches = list(batches(cohort, np.arange(len(cohort)), samples))

    def at(
        self, theta: Array, near: NewtonIterate | None = None, gain: float = 0.0
    ) -> NewtonIterate:
        frame, (count, width) = Placement(self.cohort, self.local, theta), self.local.y.shape
        q = frame.modes.shape[1]
        nll, variances, scatter = np.zeros((3, count))
        moments = np.empty((count, self.replicates, width + q + 1, q + 1))
        found = Integrals(frame, nll, variances, scatter, moments)
        for batch in self._batches:
            self._integrate(batch, found)
        return self.point_of(found)

    def revised(
        self, point: NewtonIterate, rows: Array, samples: Sequence[Sample]
    ) -> NewtonIterate:
        """The point on these samples, which differ from its own only in `rows`."""
        chosen = [samples[row] for row in rows.tolist()]
        for batch in batches(self.cohort, rows, chosen):
            self._integrate(batch, point.state)
        return self.point_of(point.state)

    def without(self, replicate: int, point: NewtonIterate) -> NewtonIterate:
        """The point with the gradient that the other replicates give."""
        moments = np.delete(point.state.moments, replicate, axis=1)
        shares = moments[:, :, -1:, -1:].sum(axis=1, keepdims=True)
        return self.point_of(replace(point.state, moments=moments / np.maximum(shares, 1e-300)))

    def _integrate(self, batch: Batch, into: Integrals) -> None:
        logs, _, terms = into.frame.integrand(batch.rows.repeat(batch.sizes), batch.u, GRADIENT)
        weights, log_sums = batch.normalised(logs)
        into.nll[batch.rows] = -log_sums
        into.scatter[batch.rows] = np.add.reduceat((weights - batch.control) ** 2, batch.starts)
        if (count := self.replicates) > 1:
            starts = batch.starts[:, None] + np.arange(count) * (batch.sizes // count)[:, None]
            shares = np.add.reduceat(weights, starts.ravel()).reshape(-1, count)
            into.variances[batch.rows] = count * shares.var(axis=1, ddof=1)
        right = np.hstack([batch.u, np.ones((len(weights), 1))])
        left = np.hstack([terms.gradient, right]) * weights[:, None]
        for row, start, size in zip(
            *(x.tolist() for x in (batch.rows, batch.starts, batch.sizes)), strict=True
        ):
            own = slice(start, start + size)
            shape = count, size // count, -1
            into.moments[row] = left[own].reshape(shape).mT @ right[own].reshape(shape)
            into.weighted[row] = batch.u[own], weights[own]

    def point_of(self, found: Integrals) -> NewtonIterate:
        """The gradient passes back through each subject's mode and Cholesky factor."""
        frame, curvature = found.frame, self.local.curvature
        theta, loading, modes, roots = frame.theta, frame.loading, frame.modes, frame.roots
        if not np.isfinite(found.nll).all():
            return NewtonIterate(theta, np.inf, np.inf, theta, theta, found)
        (d, q), width = loading.shape, curvature.shape[1]
        of_gradient, of_u = np.split(found.moments.sum(axis=1), [width], axis=1)
        of_z = roots @ of_u[:, :q] + outer(modes, of_u[:, q])
        whitened_slope = roots.mT @ (loading.T @ of_gradient[:, :d] + of_z)
        # Both vanish in the mean, by Stein's identity.
        adjoint = times(roots, whitened_slope[:, :, q])
        own = np.arange(q) < self.cohort.layout.effects.counts[self.cohort.subjects, None]
        defect = own[:, None] * np.eye(q) - whitened_slope[:, :, :q].mT
        defect *= np.tri(q) - np.eye(q) / 2
        by_precision = roots @ defect @ roots.mT - outer(adjoint, modes)
        by_centre = of_gradient[:, :, q] - times(curvature[:, :, :d], adjoint @ loading.T)
        by_loading = (
            of_gradient[:, :d, q].T @ modes - self.local.slopes(frame.centre, d).T @ adjoint
        )
        by_loading += (of_gradient[:, :d, :q] @ roots.mT).sum(axis=0)
        by_loading += (curvature[:, :d, :d] @ loading @ (by_precision + by_precision.mT)).sum(
            axis=0
        )
        gradient = self.cohort.gathered(by_centre, by_loading)
        guide = scoring_matrix(self.cohort, theta, gradient, curvature)
        return with_penalty(self.cohort, theta, float(found.nll.sum()), gradient, guide, found)
