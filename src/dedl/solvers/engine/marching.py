"""Carry out a plan: start each run, step from one change to the next, and take the outputs."""

import math

from dedl.arrays import Array
from dedl.models.compiled import codes
from dedl.native.kernel import LANES, kernel, load, padded, store
from dedl.solvers.engine import records
from dedl.solvers.engine.records import Solver
from dedl.solvers.engine.sparse import fastest_rate
from dedl.solvers.engine.stepping import (
    derivative_excess,
    excess,
    interpolate,
    set_allowed,
    try_step,
)
from dedl.solvers.engine.switching import (
    arm_events,
    begin_change,
    cross_switches,
    end_change,
    fire_events,
    has_guides,
    landmark_within_step,
    look_ahead,
    note_slope,
    switch_within_step,
    update_switches,
)
from dedl.solvers.engine.values import (
    assign_in_turn,
    assign_together,
    clear_row,
    compute_rates,
    compute_slope,
    evaluate,
    fill,
    publish,
    value_of,
)

# A change comes this share of its time early, so that rounding never puts it after its sample.
ROUNDING = 2e-15
STIFFNESS_CHECKS = 8  # steps apart


@kernel
def _take_row(s: Solver, y: Array, t: float) -> None:
    plan = s.plan
    if plan.has_formulas:
        publish(s, y, t)
        assign_in_turn(s, plan.row_loads[s.row][0], plan.row_loads[s.row][1], y)
    places, columns, width = plan.places[s.row], plan.columns, s.width
    for column in range(len(columns)):
        place, formula = places[column], columns[column]
        if place < 0:
            continue
        gradient = s.gradients[place if s.full_width else 0]
        if formula >= 0:
            s.outputs[place] = evaluate(s, formula, y, gradient)
            continue
        s.outputs[place], first = y[-1 - formula], s.offset + (-1 - formula) * width
        for j in range(0, width, LANES):
            store(gradient, j, load(y, first + j))
        clear_row(gradient, width, s.full_width - width, s.zeros)
    s.row += 1


@kernel
def _is_due(s: Solver, t: float) -> bool:
    """Whether the next row comes before `t`."""
    return s.row < s.end_row and s.plan.row_times[s.row] < t


@kernel
def _choose_method(s: Solver, stiff: bool) -> None:
    s.stiff = stiff or s.always_implicit or s.sliding
    s.method = s.implicit if s.stiff else s.explicit


@kernel
def _note_stiffness(s: Solver) -> float:
    publish(s, s.y, s.t)
    rate = fastest_rate(s) if compute_rates(s, True) else 0.0
    s.fastest = max(s.fastest, rate)
    return rate


@kernel
def _restart(s: Solver, span: float) -> bool:
    for i in range(s.code.states):
        s.run_peaks[i] = max(s.run_peaks[i], abs(s.y[i]))
        if s.h == 0:
            s.starts_at_zero[i] = s.run_peaks[i] == 0
    set_allowed(s, s.y)
    if s.h == 0:
        s.h = min(1e-3 * span, 0.1 / _note_stiffness(s))
    s.has_slope = 1
    return compute_slope(s, s.y, s.t, s.slopes[0])


@kernel
def _has_settled(s: Solver) -> bool:
    """Whether a step far longer than the fastest mode's time has changed nothing."""
    if not s.taken * s.fastest > min(1e12 * s.tolerance, 1e6) and s.taken < 1e30:
        return False
    for j in range(s.length):
        s.known[j] = s.trial[j] - s.y[j]
    s.stiff = 0  # so that the change is judged whole
    settled = excess(s, s.known) < 1 and derivative_excess(s, s.known) < 1
    s.stiff = 1
    return settled


@kernel
def _accept(s: Solver, share: float, end: float) -> None:
    """Take the rows within the step, and move on to a `share` of it, at the time `end`."""
    while _is_due(s, end):
        t = s.plan.row_times[s.row]
        interpolate(s, max((t - s.t) - s.t_rounding, 0.0) / s.taken, s.length)
        _take_row(s, s.between, t)
    if share <= 1:
        interpolate(s, share, s.length)
    reached, y = s.between if share <= 1 else s.trial, s.y
    first, last = s.slopes[0], s.slopes[s.method.stages - 1]
    for j in range(0, s.length, LANES):
        store(y, j, load(reached, j))
        store(first, j, load(last, j))
    for i in range(s.code.states):
        s.run_peaks[i] = max(s.run_peaks[i], abs(y[i]))
    if end == s.clear_until or share <= 1:
        s.t_rounding, s.has_slope = 0.0, 0
    else:
        s.t_rounding += s.taken - (end - s.t)
    s.t = end


@kernel
def _advance(s: Solver, stop: float, span: float) -> int:
    """To `stop`, or if that is infinite to a steady state."""
    settling, retaken, rejected, widest = stop == math.inf, 0.0, False, 0.0
    cost = 50 + s.length + (len(s.factors) + s.code.states) * (1 + s.width / 4) / 2
    s.clear_until = s.t
    while s.t < stop:
        s.steps += 1
        if s.steps > s.most_steps:
            return records.NEVER_SETTLES if settling else records.TOO_MANY_STEPS
        if not (s.has_slope or _restart(s, span)):
            return records.BLEW_UP
        if s.steps % STIFFNESS_CHECKS == 0:
            _choose_method(s, widest * _note_stiffness(s) > 2)
            widest = 0.0
        _choose_method(s, s.stiff or settling)
        if s.clear_until <= s.t:
            look_ahead(s, s.t + 1e3 * max(s.h, s.t - s.restarted) if settling else stop, span)
        room = (s.clear_until - s.t) - s.t_rounding
        h = retaken or (s.h if settling else min(s.h, s.longest))
        lands = 1.05 * h >= room
        h = room if lands else h
        if h > 1e-15 * abs(s.t) or not lands:
            s.work += cost * (3 if s.stiff else 1)
            error = try_step(s, h, _is_due(s, s.t + h) or has_guides(s, codes.STATE_SWITCHES))
            factor = min(max(0.9 * error ** (-1 / s.method.order), 0.1), 1 if rejected else 8)
            s.h = h * factor if factor < 1 else max(h * factor, s.h)
            rejected = error > 1
            if rejected:
                if s.h < max(1e-15 * (s.t - s.restarted), 1e-100 * span):
                    return records.BLEW_UP
                retaken = 0.0
                continue
            landmark = 1.0 if retaken else landmark_within_step(s)
            retaken = landmark * h if landmark < 1 else 0.0
            if retaken:
                continue
            share, widest = switch_within_step(s), max(widest, h)
            settled = settling and share > 1 and _has_settled(s)
            end = s.clear_until if lands else min(s.t + (h + s.t_rounding), s.clear_until)
            _accept(s, share, min(s.t + share * h, end))
            if settled:
                return records.SOLVED
            if share <= 1:
                cross_switches(s)
        else:
            while _is_due(s, s.clear_until):
                _take_row(s, s.y, s.t)
            s.t, s.t_rounding = s.clear_until, 0.0
        if s.switch_is_due and s.t == s.clear_until:
            cross_switches(s)
        for i in range(s.code.states):
            if not abs(s.y[i]) < 1e150:
                return records.NEVER_SETTLES if settling else records.BLEW_UP
    return records.SOLVED


@kernel
def _begin(s: Solver, run: Array, start: float) -> None:
    """Set the unknowns, the constants and the initial state."""
    plan = s.plan
    s.code = plan.backward if run[records.BACKWARD] else plan.forward
    n, first = s.code.states, run[records.FIRST_SEED]
    directions = run[records.DIRECTIONS] if s.with_derivatives else 0
    s.width, s.full_width = padded(min(run[records.DYNAMIC], directions)), padded(directions)
    s.offset = padded(n)
    s.length = s.offset + n * s.width
    fill(s.y, 0, s.length, 0.0)
    fill(s.slots, 0, len(s.slots), 0.0)
    fill(s.levels, 0, len(s.levels), 0.0)
    fill(s.run_peaks, 0, n, 0.0)
    fill(s.mode, 0, n, 0.0)
    fill(s.allowed, 0, n, 1e-40)
    for slot in range(len(s.slots)):
        s.slot_direction[slot] = records.NO_DIRECTION
    for seed in range(first, run[records.END_SEED]):
        slot, unknown = plan.seed_slot[seed], plan.seed_unknown[seed]
        s.slots[slot] = s.unknowns[unknown]
        if seed - first < directions:
            s.slot_direction[slot] = seed - first
            s.slot_gradients[slot][seed - first] = s.stretch[unknown]
    s.time_is_frozen, s.sliding = 0, 0
    _set_clock(s, 0.0 if run[records.SETTLING] == records.SETTLES_FROM_TIME_ZERO else start)
    assign_in_turn(s, run[records.FIRST_SETUP], run[records.END_SETUP], s.y)
    if run[records.SETTLING] == records.SETTLES_AT_START_TIME:
        s.slots[n], s.time_is_frozen = start - max(ROUNDING * abs(start), 1e-300), 1
    update_switches(s)
    arm_events(s)


@kernel
def _set_clock(s: Solver, t: float) -> None:
    s.t, s.t_rounding, s.restarted, s.h, s.fastest, s.blind, s.has_slope = (
        t,
        0.0,
        t,
        0.0,
        0.0,
        0.0,
        0,
    )
    _choose_method(s, False)
    publish(s, s.y, t)


@kernel
def _load_row(s: Solver, action: int) -> None:
    row = s.plan.action_rows[action]
    for i in range(len(row)):
        s.slots[s.code.row_slot + i] = row[i]


@kernel
def _schedule(s: Solver, first: int, end: int) -> None:
    """Work out when each action is due, and sort them. They come almost in order."""
    for action in range(first, end):
        _load_row(s, action)
        formula = s.plan.actions[action][records.TIME_FORMULA]
        t = s.plan.action_rows[action][0] if formula < 0 else value_of(s, formula)
        t, place = t - ROUNDING * abs(t) if math.isfinite(t) else math.inf, action - first
        while place and s.action_times[place - 1] > t:
            s.action_times[place] = s.action_times[place - 1]
            s.action_order[place] = s.action_order[place - 1]
            place -= 1
        s.action_times[place], s.action_order[place] = t, action


@kernel
def _act(s: Solver, action: int, overdue: bool) -> None:
    assignments = s.plan.actions[action]
    _load_row(s, action)
    publish(s, s.y, s.t)
    if assignments[records.TIME_FORMULA] >= 0 and s.width and not overdue:
        note_slope(s)
        evaluate(s, assignments[records.TIME_FORMULA], s.y, s.gradient)
        begin_change(s)
    assign_together(s, assignments[records.FIRST_ASSIGNMENT], assignments[records.END_ASSIGNMENT])
    update_switches(s)
    fire_events(s)
    end_change(s)


@kernel
def _solve_run(s: Solver, run: Array, start: float) -> int:
    plan, last = s.plan, start
    _begin(s, run, start)
    for row in range(run[records.FIRST_ROW], run[records.END_ROW]):
        last = max(last, plan.row_times[row]) if plan.row_times[row] < math.inf else last
    span = last - start if last > start else 1.0
    s.row, s.end_row = 0, 0
    s.longest = span / max(s.fewest_steps, 50 if has_guides(s, codes.STATE_SWITCHES) else 1)
    fire_events(s)
    if run[records.SETTLING]:
        status = _advance(s, math.inf, span)
        if status:
            return status
        s.time_is_frozen = 0
        _set_clock(s, start)
        update_switches(s)
    s.row, s.end_row = run[records.FIRST_ROW], run[records.END_ROW]
    while s.horizon < 1 and s.end_row > s.row:
        if plan.row_times[s.end_row - 1] <= start + s.horizon * span:
            last = max(plan.row_times[s.end_row - 1], start)
            break
        s.end_row -= 1
    while _is_due(s, start):
        _take_row(s, s.y, start)
    done, count = 0, run[records.END_ACTION] - run[records.FIRST_ACTION]
    _schedule(s, run[records.FIRST_ACTION], run[records.END_ACTION])
    while True:
        while done < count and s.action_times[done] <= s.t:
            action = s.action_order[done]
            overdue = s.action_times[done] < start - 2 * ROUNDING * abs(start)
            target = plan.target[plan.actions[action][records.FIRST_ASSIGNMENT]]
            if not (overdue and run[records.RESUMES] and target < s.code.states):
                _act(s, action, overdue)
            done += 1
        if run[records.SETTLING] and s.t == start:
            fire_events(s)
        while s.row < s.end_row and plan.row_times[s.row] <= s.t:
            _take_row(s, s.y, plan.row_times[s.row])
        if s.row == s.end_row:
            return records.SOLVED
        stop = min(
            s.action_times[done] if done < count else math.inf, last if last > s.t else math.inf
        )
        status = _advance(s, stop, span)
        if status:
            return status
        while stop == math.inf and s.row < s.end_row:
            _take_row(s, s.y, s.t)


@kernel
def solve_plan(s: Solver, to_the_end: bool) -> int:
    """Outputs that are not reached stay NaN. A failed run stops the rest, unless `to_the_end`."""
    fill(s.outputs, 0, len(s.outputs), math.nan)
    s.steps, worst, allowance = 0, 0, s.most_steps
    for index in range(len(s.plan.runs)):
        s.most_steps = allowance + (s.steps if to_the_end else 0)
        status = _solve_run(s, s.plan.runs[index], s.plan.start_times[index])
        for i in range(s.code.states):
            s.peaks[i] = max(s.peaks[i] if index else 0.0, s.run_peaks[i])
        worst = max(worst, status)
        if status and not to_the_end:
            break
    s.most_steps = allowance
    s.work += len(s.outputs) * (2 + s.full_width / 4) * s.horizon + 100 * len(s.plan.runs)
    return worst
