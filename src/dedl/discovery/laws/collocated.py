"""With every state measured and no model, laws are judged by collocation, as the network is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy.linalg import qr

from dedl.arrays import Array
from dedl.discovery.evidence import DAMPING, Fit, fit
from dedl.discovery.laws.contest import CURVE_PRICE, Contest, Prior
from dedl.discovery.laws.curve import blank_curve, opened
from dedl.discovery.laws.formula import Law, Points, places, product
from dedl.discovery.laws.grammar import Grammar
from dedl.discovery.laws.regression import Draft
from dedl.discovery.laws.target import Target
from dedl.discovery.structure import Structure, Vocabulary
from dedl.discovery.tuning import on_finer_grid, retune
from dedl.solvers.collocation.elimination import NormalEquations
from dedl.solvers.collocation.problem import Differentiable, Point

SAMPLED_TERMS, MOST_PROBES, POINTS = 240, 90, 160
CORRECTION, MOST_BENDS = 0.15, 16  # its size beside the slope's; the bends of all the equations
EASED = 0.03  # slack, as a share of the noise, that forgives the other equations their faults


@dataclass(frozen=True, eq=False)
class LawField:
    """A law, which is in the user's units, as a field in standard ones."""

    vocabulary: Vocabulary
    law: Law
    price: float

    @property
    def rank(self) -> int:
        return len(self.law)

    @cached_property
    def slices(self) -> list[slice]:
        return places(self.law)

    def at(self, theta: Array) -> Law:
        return tuple(f.at(theta[own]) for f, own in zip(self.law, self.slices, strict=True))

    def spreads(self, theta: Array) -> Array:
        return np.array([formula.spread for formula in self.at(theta)])

    def precision(self, spreads: Array, theta: Array) -> Array:
        return np.concatenate([f.precision(s) for f, s in zip(self.law, spreads, strict=True)])

    def __call__(self, t: Any, x: Array, theta: Array, u: Array | None = None) -> Array:
        points = Points(np.atleast_2d(_in_user_units(self.vocabulary, x, u)))
        return self._slopes(points, theta).reshape(x.shape)

    def _slopes(self, points: Points, theta: Array) -> Array:
        pairs = zip(self.law, self.slices, strict=True)
        return np.transpose([f(points, theta[own]) for f, own in pairs]) / _units(self.vocabulary)

    def linearize(
        self, t: Any, x: Array, theta: Array, u: Array | None = None
    ) -> tuple[Array, Array, Array]:
        n, z = self.rank, _in_user_units(self.vocabulary, x, u)
        spread = self.vocabulary.data.frame.decoder.diagonal()
        nudges = 1e-7 * (np.abs(x) + 1e-3)
        nudged = np.tile(z, (n + 1, 1, 1))
        for state in range(n):
            nudged[state + 1, :, state] += nudges[:, state] * spread[state]
        slopes = self._slopes(Points(np.vstack(list(nudged))), theta).reshape(n + 1, -1, n)
        by_state = np.moveaxis(slopes[1:] - slopes[0], 0, -1) / nudges[:, None]
        by_theta, points = np.zeros((len(x), n, len(theta))), Points(z)
        for i, (formula, own) in enumerate(zip(self.law, self.slices, strict=True)):
            by_theta[:, i, own] = formula.jacobian(points, theta[own]).T
        return slopes[0], by_state, by_theta / _units(self.vocabulary)[:, None]


def _in_user_units(vocabulary: Vocabulary, x: Array, u: Array | None) -> Array:
    frame = vocabulary.data.frame
    z = x if u is None else np.concatenate([x, u], axis=-1)
    return frame.origin + z / frame.encoder.diagonal()


def _units(vocabulary: Vocabulary) -> Array:
    """Of each standard slope."""
    frame = vocabulary.data.frame
    return frame.decoder.diagonal() / frame.time_scale


def visited(current: Fit[Any]) -> list[Array]:
    """For each experiment, the states and inputs at the grid's stages, in the user's units."""
    return [
        _in_user_units(current.structure.vocabulary, x[1:], track.stage_inputs)
        for track, x in zip(current.problem.tracks, current.point.states, strict=True)
    ]


@dataclass(frozen=True)
class _Probed:
    """A field in which one equation answers to nothing but the coefficients of added columns."""

    field: Differentiable
    index: int
    count: int  # of the field's own parameters
    columns: dict[bytes, Array]  # by the states of each track

    def __call__(self, t: Any, x: Array, theta: Array, u: Array | None = None) -> Array:
        return self.field(t, x, theta[: self.count], u)

    def linearize(
        self, t: Any, x: Array, theta: Array, u: Array | None = None
    ) -> tuple[Array, Array, Array]:
        slopes, by_state, by_own = self.field.linearize(t, x, theta[: self.count], u)
        by_theta = np.zeros((*slopes.shape, len(theta)))
        by_theta[..., : self.count] = by_own
        by_theta[:, self.index, : self.count] = 0
        by_theta[:, self.index, self.count :] = self.columns[x.tobytes()]
        return slopes, by_state, by_theta


@dataclass(frozen=True)
class Collocated:
    fit: Fit[LawField]

    @cached_property
    def law(self) -> Law:
        return self.fit.structure.at(self.fit.point.theta)

    @property
    def score(self) -> float:
        return self.fit.score


class Collocation:
    def __init__(self, prior: Prior) -> None:
        self.prior = prior
        self._probes: tuple[Point, Array, Array] | None = None

    def fit(self, law: Law, near: Collocated, target: Target | None = None) -> Collocated:
        return self.fit_near(law, near.fit)

    def fit_near(self, law: Law, near: Fit[Any]) -> Collocated:
        field = LawField(near.structure.vocabulary, law, self.prior(law))
        theta = np.concatenate([formula.theta for formula in law])
        return Collocated(fit(field, near.problem, Point(theta, near.point.states), 25))

    def target(self, near: Collocated, index: int) -> Target:
        return self.target_near(near.fit, index, near.fit.problem.slack)

    def target_near(self, near: Fit[Any], index: int, slack: Array | float) -> Target:
        vocabulary, point, tracks = near.structure.vocabulary, near.point, near.problem.tracks
        parts, p = visited(near), len(point.theta)
        if self._probes is None or self._probes[0] is not point:
            self._probes = point, *_probes(self.prior.grammars[index], np.vstack(parts))
        _, basis, chosen = self._probes
        own = np.split(basis, np.cumsum([len(part) for part in parts])[:-1])
        columns = {x[1:].tobytes(): part for x, part in zip(point.states, own, strict=True)}
        q = basis.shape[1]
        problem = replace(
            near.problem,
            field=_Probed(near.structure, index, p, columns),
            precision=np.r_[np.broadcast_to(near.problem.precision, p), np.zeros(q)],
            slack=slack,
        )
        at = problem.evaluate(Point(np.r_[point.theta, np.zeros(q)], point.states))
        reduced = NormalEquations(problem, at).reduce(DAMPING)
        every = np.arange(len(reduced.gradient))
        information = reduced.information + np.diag(every >= p + q)  # as in `laplace`
        order = np.r_[every[:p], every[p + q :], every[p : p + q]]
        unit = _units(vocabulary)[index]
        slopes = [
            near.structure(None, x[1:], point.theta, track.stage_inputs)[:, index]
            for track, x in zip(tracks, point.states, strict=True)
        ]
        return Target.of(
            np.vstack(parts)[chosen],
            unit * np.concatenate(slopes)[chosen],
            unit * vocabulary.data.speeds[index],
            unit * basis[chosen],
            information[np.ix_(order, order)],
            reduced.gradient[order],
        )


def _probes(grammar: Grammar, z: Array) -> tuple[Array, Array]:
    """A basis (M, q) for the grammar's terms at z, and the rows that settle a sum of it."""
    terms = grammar.sample(z, SAMPLED_TERMS)
    gains, directions = np.linalg.eigh(terms @ terms.T)
    kept = np.flatnonzero(gains > 1e-13 * gains[-1])[-MOST_PROBES:]
    basis = qr(terms.T @ directions[:, kept], mode="economic")[0] * np.sqrt(len(z))
    pivots = qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    even = np.linspace(0, len(z) - 1, POINTS - len(pivots)).astype(int)
    return basis, np.union1d(pivots, even)


def find_laws(network: Fit[Structure], progress: Callable[[float], None]) -> list[Fit[LawField]]:
    """Laws in the order of their evidence, setting out from a fitted network on all the states."""
    grammar, count = Grammar(*visited(network)), network.structure.rank
    prior = Prior([grammar] * count, range(count))
    judge = Collocation(prior)
    contest = Contest(judge, prior, progress)
    eased = np.maximum(network.problem.slack, EASED * network.problem.noise)
    law: Law = ()
    for index in range(count):
        target = judge.target_near(network, index, eased)
        seed = _monomials(network.structure, grammar, index)
        law += (contest.propose(index, target, law, [seed] if seed else [])[0],)
    best = judge.fit_near(law, network)
    for _ in range(3):
        if not np.isfinite(best.score):
            return []
        contest.trials.clear()
        best = contest.run(best)
        if best.score < network.score + 3:
            break
        # A better law may need less slack and noise than the network, and then shows more.
        tuned = _retuned(best.fit)
        if not tuned.score > best.score + 3:
            break
        best = Collocated(tuned)
    else:
        contest.trials = {None: best}
    return [trial.fit for trial in contest.ranking(best)]


def with_corrections(best: Fit[LawField]) -> Fit[LawField] | None:
    """The law plus a smooth curve in each equation, which stands for all laws that were not tried.

    Where the data lie they hold the curves near zero. Elsewhere nothing does.
    """
    field, z = best.structure, np.vstack(visited(best))
    sizes = CORRECTION * _units(field.vocabulary) * field.vocabulary.data.speeds
    bends = 8, max(2, MOST_BENDS // field.rank)
    law = tuple(
        opened(formula, blank_curve(z, size, bends))
        for formula, size in zip(field.at(best.point.theta), sizes, strict=True)
    )
    start = Point(np.concatenate([formula.theta for formula in law]), best.point.states)
    found = fit(LawField(field.vocabulary, law, field.price + CURVE_PRICE), best.problem, start)
    return found if np.isfinite(found.score) else None


def _retuned(current: Fit[LawField]) -> Fit[LawField]:
    for _ in range(4):
        current, moved = retune(current)
        if not moved:
            break
    finer = on_finer_grid(current)
    return finer if finer and np.isfinite(finer.score) else current


def _monomials(structure: Structure, grammar: Grammar, index: int) -> Draft:
    """The equation, if it is a polynomial."""
    if any(term.activation for term in compress(structure.terms, structure.used[:, index])):
        return []
    plain = dict(zip(grammar.varying, grammar.plain, strict=True))
    return [
        (product(*(plain[i] for i in term.factors)), np.empty(0))
        for term, used in zip(structure.terms, structure.used[:, index], strict=True)
        if used and {*term.factors} <= plain.keys()
    ]
