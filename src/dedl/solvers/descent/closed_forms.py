"""The scales and noise levels that fit given outputs best."""

import math

from dedl.arrays import Array
from dedl.native.kernel import kernel
from dedl.problems import densities
from dedl.solvers.descent import records
from dedl.solvers.descent.records import Descent, Point


@kernel
def place_unknown(d: Descent, point: Point, u: int, phi: float) -> None:
    knee, gain = d.likelihood.knee[u], d.likelihood.gain[u]
    point.phi[u] = phi
    d.unknowns[u], d.stretch[u] = knee * math.sinh(phi / gain), knee / gain * math.cosh(phi / gain)


@kernel
def _set_value(d: Descent, point: Point, u: int, value: float) -> None:
    if value == value:
        phi = d.likelihood.gain[u] * math.asinh(value / d.likelihood.knee[u])
        place_unknown(d, point, u, min(max(phi, d.lower[u]), d.upper[u]))


@kernel
def shape_of(d: Descent, m: int) -> float:
    output = d.likelihood.kinds[m][records.SHAPE]
    return d.likelihood.units[m] * (d.solver.outputs[output] if output >= 0 else 1.0)


@kernel
def residual_of(y: float, mean: float, logarithmic: int) -> float:
    return math.log(y / max(mean, densities.LEAST_MEAN * y)) if logarithmic else y - mean


@kernel
def solve_scales(d: Descent, point: Point) -> None:
    """Each scale is a weighted regression through the origin."""
    found, outputs, sums = d.likelihood, d.solver.outputs, d.sums
    for m in range(len(found.values)):
        kind, y, mean = found.kinds[m], found.values[m], outputs[m]
        if kind[records.SCALE] >= 0 and mean == mean:
            total, weight = sums[kind[records.SCALE]], 1 / (shape_of(d, m) * shape_of(d, m))
            total[0] += weight * (
                residual_of(y, mean, 1) if kind[records.LOGARITHMIC] else y * mean
            )
            total[1] += weight * (1.0 if kind[records.LOGARITHMIC] else mean * mean)
            total[2] = kind[records.LOGARITHMIC]
    for u in range(len(found.roles)):
        if found.roles[u] == records.SOLVED_SCALE:
            ratio = sums[u][0] / sums[u][1]
            _set_value(d, point, u, math.exp(ratio) if sums[u][2] else ratio)


@kernel
def is_plain(kind: Array) -> bool:
    """Normal noise of one size: the commonest case, and the one that long records have."""
    unshaped = kind[records.SHAPE] < 0 and kind[records.SCALE] < 0
    simple = not (kind[records.LOGARITHMIC] or kind[records.SIDE])
    return kind[records.FAMILY] == densities.NORMAL and unshaped and simple


@kernel
def _add_squares(d: Descent, first: int, end: int, total: Array) -> None:
    found, squares, count = d.likelihood, 0.0, 0
    kind, plain, inverse = found.kinds[first], is_plain(found.kinds[first]), 1 / found.units[first]
    for m in range(first, end):
        y, mean = found.values[m], d.means[m]
        if mean != mean:
            continue
        z = (y - mean) * inverse
        if not plain:
            z = residual_of(y, mean, kind[records.LOGARITHMIC]) / floored_size(y, shape_of(d, m))
            z /= max(y, mean) + 1 if kind[records.FAMILY] == densities.NEGATIVE_BINOMIAL else 1.0
            z *= z * kind[records.SIDE] <= 0
        squares, count = squares + z * z, count + 1
    total[0] += squares
    total[1] += count


@kernel
def solve_noise(d: Descent, point: Point, all_kinds: bool) -> None:
    """Each factor is the root mean square of its residuals."""
    found, sums, squares, count = d.likelihood, d.sums, 0.0, 0.0
    for block in range(len(found.block_start) - 1):
        first, end = found.block_start[block], found.block_start[block + 1]
        if found.kinds[first][records.FACTOR] >= 0:
            _add_squares(d, first, end, sums[found.kinds[first][records.FACTOR]])
    for u in range(len(found.roles) if d.pooled else 0):
        if found.roles[u] == records.SOLVED_NOISE_FACTOR:
            squares, count = squares + sums[u][0], count + sums[u][1]
    for u in range(len(found.roles)):
        if found.roles[u] == records.SOLVED_NOISE_FACTOR:
            _set_value(
                d, point, u, math.sqrt(squares / count if count else sums[u][0] / sums[u][1])
            )
        elif found.roles[u] == records.NOISE_FACTOR and all_kinds:
            _set_value(d, point, u, math.sqrt(sums[u][0] / sums[u][1]))


@kernel
def floored_size(y: float, shape: float) -> float:
    """A size in proportion to a mean of zero would have no likelihood at all."""
    return max(shape, densities.LEAST_MEAN * abs(y)) if shape >= 0 else math.nan
