"""The objective at a point, with its gradient and curvature."""

import math

from dedl.arrays import Array
from dedl.native.kernel import LANES, kernel, load, padded, plus_scaled, run_program, scaled, store
from dedl.problems import densities
from dedl.solvers.descent import records
from dedl.solvers.descent.closed_forms import (
    floored_size,
    is_plain,
    place_unknown,
    residual_of,
    shape_of,
    solve_noise,
    solve_scales,
)
from dedl.solvers.descent.records import Descent, Point
from dedl.solvers.engine import records as engine
from dedl.solvers.engine.marching import solve_plan
from dedl.solvers.engine.values import add_row, clear_row, copy, fill


@kernel
def _terms(d: Descent, m: int, mean: float, size: float) -> densities.Terms:
    """All but the logarithm of the size."""
    kind, y, expected = d.likelihood.kinds[m], d.likelihood.values[m], d.expected > 0
    family, side = kind[records.FAMILY], kind[records.SIDE]
    if family >= densities.POISSON:
        terms = densities.counted(family, y, max(mean, densities.LEAST_MEAN), size, side, expected)
        slope = 1.0 if mean > densities.LEAST_MEAN else 0.0
        value = terms[0]
    else:
        residual = residual_of(y, mean, kind[records.LOGARITHMIC])
        terms = densities.located(family, residual, size, side, kind[records.DF], expected)
        if not kind[records.LOGARITHMIC]:
            return terms
        slope = 1 / mean if mean > densities.LEAST_MEAN * y else 0.0
        value = terms[0] + (0.0 if side else math.log(y))
    return value, terms[1] * slope, terms[2], terms[3] * slope * slope, terms[4] * slope, terms[5]


@kernel
def _add_outer(d: Descent, weight: float, left: Array, right: Array, count: int) -> None:
    for i in range(count):
        if left[i] != 0:
            add_row(d.local_curvature[i], 0, weight * left[i], right, 0, i + 1)


@kernel
def _scaled_row(into: Array, factor: float, row: Array, width: int) -> None:
    for j in range(0, width, LANES):
        store(into, j, scaled(factor, load(row, j)))


@kernel
def _add_plain_block(d: Descent, point: Point, start: int, end: int, count: int) -> None:
    """What `_add_block` gives, with all that does not vary taken out of the loop."""
    values, means, rows, zeros = d.likelihood.values, d.means, d.solver.gradients, d.solver.zeros
    factor, unit = d.likelihood.kinds[start][records.FACTOR], d.likelihood.units[start]
    size = unit * (d.unknowns[factor] if factor >= 0 else 1.0)
    fill(d.sizes, start, end, size)
    while d.solver.horizon < 1 and end > start and means[end - 1] != means[end - 1]:
        end -= 1
    weight, squares = d.weights[start] / (size * size), 0.0
    for m in range(start, end):
        squares += (values[m] - means[m]) * (values[m] - means[m])
    for j in range(0, count, LANES):
        total = load(zeros, 0)
        for m in range(start, end):
            total = plus_scaled(total, means[m] - values[m], load(rows[m], j))
        store(d.local_gradient, j, plus_scaled(load(d.local_gradient, j), weight, total))
        for i in range(j, count):
            total, into = load(zeros, 0), d.local_curvature[i]
            for m in range(start, end):
                total = plus_scaled(total, rows[m][i], load(rows[m], j))
            store(into, j, plus_scaled(load(into, j), weight, total))
    squares, number = weight * squares, d.weights[start] * (end - start)
    point.nll += squares / 2 + number * math.log(size * math.sqrt(2 * math.pi))
    if factor >= 0:
        own = unit * d.stretch[factor] / size
        point.gradient[factor] += (number - squares) * own
        point.curvature[factor][factor] += (
            (number + (number if d.expected else squares)) * own * own
        )


@kernel
def _add_block(d: Descent, point: Point, start: int, end: int, run: Array) -> None:
    found, s = d.likelihood, d.solver
    count, first = run[engine.DIRECTIONS], run[engine.FIRST_SEED]
    width, unknown_of, local = padded(count), s.plan.seed_unknown, d.local_gradient
    total, last_size, log_size = 0.0, 1.0, 0.0
    for m in range(start, end):
        kind, mean, weight = found.kinds[m], d.means[m], d.weights[m]
        if mean != mean and s.horizon < 1:
            continue
        factor, scale, shaped = kind[records.FACTOR], kind[records.SCALE], kind[records.SHAPE]
        shape, level = (
            floored_size(found.values[m], shape_of(d, m)),
            d.unknowns[factor] if factor >= 0 else 1.0,
        )
        size = d.sizes[m] = shape * level
        terms = _terms(d, m, mean, size)
        if size != last_size:
            last_size, log_size = size, math.log(size)
        has_density = kind[records.FAMILY] < densities.POISSON and not kind[records.SIDE]
        total += weight * (terms[0] + (log_size if has_density else 0.0))
        by_mean, by_size = s.gradients[m], d.by_size
        if scale >= 0:
            by_mean = d.by_mean
            _scaled_row(by_mean, d.unknowns[scale], s.gradients[m], width)
            by_mean[d.direction_of[scale]] = s.outputs[m] * d.stretch[scale]
        add_row(local, 0, weight * terms[1], by_mean, 0, width)
        _add_outer(d, weight * terms[3], by_mean, by_mean, count)
        if shaped >= 0:
            _scaled_row(by_size, found.units[m] * level, s.gradients[shaped], width)
            add_row(local, 0, weight * terms[2], by_size, 0, width)
            _add_outer(d, weight * terms[5], by_size, by_size, count)
            if terms[4]:
                _add_outer(d, weight * terms[4], by_mean, by_size, count)
                _add_outer(d, weight * terms[4], by_size, by_mean, count)
        if factor >= 0:
            own = shape * d.stretch[factor]
            point.gradient[factor] += weight * terms[2] * own
            point.curvature[factor][factor] += weight * terms[5] * own * own
            for j in range(count if shaped >= 0 or terms[4] else 0):
                both = terms[4] * by_mean[j] + (terms[5] * by_size[j] if shaped >= 0 else 0.0)
                u = unknown_of[first + j]
                point.curvature[max(u, factor)][min(u, factor)] += weight * both * own
    point.nll += total


@kernel
def _add_run(d: Descent, point: Point, index: int, run: Array) -> None:
    """Its terms are summed in its own directions first, which may be few of the unknowns."""
    found, s = d.likelihood, d.solver
    count, first = run[engine.DIRECTIONS], run[engine.FIRST_SEED]
    width, unknown_of, local = padded(count), s.plan.seed_unknown, d.local_gradient
    clear_row(local, 0, width, s.zeros)
    for j in range(count):
        d.direction_of[unknown_of[first + j]] = j
        clear_row(d.local_curvature[j], 0, width, s.zeros)
    for block in range(found.run_start[index], found.run_start[index + 1]):
        start, end = found.block_start[block], found.block_start[block + 1]
        if d.weights[start] == 0:
            continue
        if is_plain(found.kinds[start]):
            _add_plain_block(d, point, start, end, count)
        else:
            _add_block(d, point, start, end, run)
    for i in range(count):
        u = unknown_of[first + i]
        point.gradient[u] += local[i]
        for j in range(i + 1):
            v = unknown_of[first + j]
            point.curvature[max(u, v)][min(u, v)] += d.local_curvature[i][j]


@kernel
def _add_priors(d: Descent, point: Point) -> None:
    """Curvature by differences, which also holds an unknown at the peak of a Laplace prior."""
    s, found = d.solver, d.likelihood
    for i in range(len(found.priors)):
        u, slot, formula = found.priors[i][0], found.priors[i][1], found.priors[i][2]
        phi, curvature = point.phi[u], 0.0
        for k in range(3):
            offset = 1e-4 if k == 0 else -1e-4 if k == 1 else 0.0
            place_unknown(d, point, u, phi + offset)
            s.slots[slot] = d.unknowns[u]
            run_program(s.plan.forward.program, formula, s.slots, s.out)
            curvature += s.out[1] * d.stretch[u] * offset / 2e-8
        point.value += s.out[0]
        point.gradient[u] += s.out[1] * d.stretch[u]
        point.curvature[u][u] += curvature if curvature > 0 else 0.0


@kernel
def evaluate(d: Descent, point: Point, resets_noise: bool) -> bool:
    """It moves the unknowns that have a closed form to their best. False if there is no value."""
    found, s = d.likelihood, d.solver
    count, has_scales = len(found.roles), False
    for u in range(count):
        place_unknown(d, point, u, point.phi[u])
        ordinary = found.roles[u] == records.ORDINARY
        s.unknowns[u], s.stretch[u] = d.unknowns[u] if ordinary else 1.0, d.stretch[u] * ordinary
        has_scales |= found.roles[u] == records.SOLVED_SCALE
        point.gradient[u] = 0.0
        fill(point.curvature[u], 0, u + 1, 0.0)
        fill(d.sums[u], 0, 3, 0.0)
    point.value, point.nll = math.inf, 0.0
    if not d.keeps_outputs and solve_plan(s, False):
        return False
    if has_scales:
        solve_scales(d, point)
    copy(d.means, s.outputs, len(d.means))
    for m in range(len(d.means) if has_scales else 0):
        if found.kinds[m][records.SCALE] >= 0:
            d.means[m] *= d.unknowns[found.kinds[m][records.SCALE]]
    solve_noise(d, point, resets_noise)
    index = 0
    for run in range(len(s.plan.runs)):
        if not s.plan.runs[run][engine.BACKWARD]:  # which has the directions of the next
            _add_run(d, point, index, s.plan.runs[run])
            index += 1
    point.value = point.nll
    _add_priors(d, point)
    check = point.value
    for u in range(count):
        check += point.gradient[u] + point.curvature[u][u]
    if not math.isfinite(check):
        point.value = math.inf
    return point.value < math.inf
