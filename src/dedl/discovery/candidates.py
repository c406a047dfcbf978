"""Fresh hidden units to offer an equation: random ones, and waves that the data suggest."""

from functools import lru_cache
from math import log

import numpy as np

from dedl.arrays import Array
from dedl.discovery.structure import Vocabulary
from dedl.discovery.terms import Term

# Of a sine, in radians for each spread of its variable. Faster ones are too fine to hit by chance.
FASTEST_RANDOM, FASTEST_SCANNED = 7.0, 300.0
SCAN_STEP, SCANNED_POINTS = 0.4, 600
PEAK = 0.25  # of the variance of a slope, beyond what a linear field explains


def fresh_units(
    vocabulary: Vocabulary, count: int, rng: np.random.Generator
) -> tuple[list[Term], Array]:
    """About `count` hidden units, and their inner weights (units, d + 1)."""
    units = [_random_unit(vocabulary, rng) for _ in range(count)]
    units += [(Term((), "sin"), row) for row in _waves(vocabulary)] if count else []
    inner = np.reshape([row for _, row in units], (len(units), len(vocabulary.centre) + 1))
    return [term for term, _ in units], inner


def _random_unit(vocabulary: Vocabulary, rng: np.random.Generator) -> tuple[Term, Array]:
    """A unit that bends inside the data, mostly along one variable.

    Some are multiplied by a variable, as a saturating rate is.
    """
    varying, centre, points = vocabulary.varying, vocabulary.centre, vocabulary.data.variables
    axes = rng.choice(varying, rng.choice([1, 2, 5], p=[0.65, 0.2, 0.15]))
    factors = (int(rng.choice(varying)),) if rng.random() < 0.35 else ()
    direction = rng.standard_normal(len(axes))
    direction /= np.linalg.norm(direction)
    row, kind = np.zeros(len(centre) + 1), rng.random()
    if kind < 0.45:
        row[axes] = direction * np.exp(rng.uniform(log(0.4), log(4)))
        row[-1] = rng.normal(0, 0.7) - (points[rng.integers(len(points))] - centre) @ row[:-1]
        return Term(factors, "tanh"), row
    if kind < 0.7:  # centred on zero, this is the x / (K + x) of Michaelis, Monod and Holling
        row[axes[0]] = np.exp(rng.uniform(log(0.3), log(10)))
        row[-1] = centre @ row[:-1]
        return Term(factors, "softsign"), row
    row[axes] = direction * np.exp(rng.uniform(log(0.5), log(FASTEST_RANDOM)))
    row[-1] = rng.uniform(-np.pi / 2, np.pi / 2)
    return Term(factors, "sin"), row


@lru_cache(maxsize=1)
def _waves(vocabulary: Vocabulary) -> list[Array]:
    """Inner weights of the sines with which a slope repeats along an angle of many turns."""
    data, rows = vocabulary.data, []
    pairs = zip(data.series, data.curves, strict=True)
    slopes = np.vstack([np.column_stack([c.slopes(s.times) for c in own]) for s, own in pairs])
    kept = slice(None, None, 1 + len(slopes) // SCANNED_POINTS)
    z = data.variables[kept] - vocabulary.centre
    affine = np.column_stack([z, np.ones(len(z))])
    left = slopes[kept] - affine @ np.linalg.lstsq(affine, slopes[kept])[0]
    for axis in vocabulary.varying:
        stride = np.abs(np.diff(z[:, axis])).mean()
        rates = np.arange(FASTEST_RANDOM - 2, min(np.pi / stride, FASTEST_SCANNED), SCAN_STEP)
        if len(rates) < 3:
            continue
        amplitudes = np.exp(1j * np.outer(rates, z[:, axis])) @ left / len(z)
        for own, variance in zip(amplitudes.T, left.var(axis=0), strict=True):
            peak = np.argmax(np.abs(own))
            if peak and 2 * np.abs(own[peak]) ** 2 > PEAK * variance:
                rows.append(np.zeros(len(vocabulary.centre) + 1))
                rows[-1][[axis, -1]] = rates[peak], -np.angle(own[peak]) % np.pi - np.pi / 2
    return rows
