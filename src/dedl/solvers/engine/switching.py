"""Find where switches change, and carry the solution and its derivatives through the change.

If a change's time depends on the unknowns, so that it comes later by dt, the states gain
(slope before - slope after) * dt. That is all that doses, events and switches add to derivatives.
"""

import math

from dedl.models.compiled import codes
from dedl.native.kernel import kernel, run_program
from dedl.solvers.engine.records import (
    AT_START,
    END_SET,
    FIRST_SET,
    NO_DIRECTION,
    PERSISTENT,
    SEES_EARLIER,
    TRIGGER,
    Solver,
)
from dedl.solvers.engine.stepping import interpolate
from dedl.solvers.engine.values import (
    add_row,
    assign,
    commit,
    compute_rates,
    copy,
    evaluate,
    publish,
    stage,
    value_of,
)

PROBES = 8
MOST_CASCADES = 1000  # of events that set each other off at one instant


@kernel
def has_guides(s: Solver, group: int) -> bool:
    return s.code.group_start[group] < s.code.group_start[group + 1]


@kernel
def _level(kind: int, argument: float) -> float:
    if kind == codes.FLOOR:
        return argument - argument % 1.0 if math.isfinite(argument) else 0.0
    if argument == 0:
        return 0.5 if kind == codes.STEP else 0.0 if kind == codes.ABOVE else 1.0
    return 1.0 if argument > 0 else 0.0


@kernel
def _ramp(s: Solver, guide: int) -> float:
    """Nonzero while the solution slides along this switch."""
    slot = s.code.guide_slot[guide]
    return s.slots[slot + 1] if slot >= 0 else 0.0


@kernel
def _differs(s: Solver, guide: int, argument: float) -> bool:
    if _ramp(s, guide):
        return not -1e-3 < s.levels[guide] + _ramp(s, guide) * argument < 1 + 1e-3
    return _level(s.code.guide_kind[guide], argument) != s.levels[guide]


@kernel
def _probe(s: Solver, group: int, at: float, remember: bool) -> bool:
    """Whether a guide has changed `at` a time, or for the states' guides a share of the step."""
    code = s.code
    if group in (codes.TIMED_SWITCHES, codes.TIMED_LANDMARKS):
        s.slots[code.states] = at
    else:
        interpolate(s, at, s.offset)
        publish(s, s.between, s.t + at * s.taken)
    run_program(code.program, codes.FIRST_GROUP + group, s.slots, s.out)
    first = code.group_start[group]
    for guide in range(first, code.group_start[group + 1]):
        if remember:
            s.levels[guide] = _level(code.guide_kind[guide], s.out[guide - first])
        elif _differs(s, guide, s.out[guide - first]):
            return True
    return False


@kernel
def _first_change(s: Solver, group: int, start: float, end: float) -> float:
    """The first float after `start` at which a guide has changed; infinite if none up to `end`."""
    low, high = start, math.inf
    # The first probes lie close, to catch a switch that has just changed and changes back.
    for i in range(-3, PROBES):
        share = (i + 1) / PROBES if i >= 0 else 1e-6 if i == -3 else 1e-4 if i == -2 else 1e-2
        at = start + share * (end - start) if share < 1 else end
        if _probe(s, group, at, False):
            high = at
            break
        low = at
    for _ in range(0 if high == math.inf else 80):
        middle = low + (high - low) / 2
        if not low < middle < high:
            break
        if _probe(s, group, middle, False):
            high = middle
        else:
            low = middle
    return high


@kernel
def look_ahead(s: Solver, end: float, span: float) -> None:
    """Find how far, up to `end`, steps may go before a landmark or a switch in time."""
    s.switch_is_due = 0
    if has_guides(s, codes.TIMED_LANDMARKS) and not s.time_is_frozen:
        start = s.t + max(s.blind, max(1e-11 * span, 1e-15 * abs(s.t)))
        if start < end:
            _probe(s, codes.TIMED_LANDMARKS, start, True)
            end = min(end, _first_change(s, codes.TIMED_LANDMARKS, start, end))
            # Rounding can make a flat expression change sign at every float. Get past that fast.
            s.blind = 4 * (start - s.t) if end - s.t < 4 * (start - s.t) else 0.0
    if has_guides(s, codes.TIMED_SWITCHES) and not s.time_is_frozen:
        found = _first_change(s, codes.TIMED_SWITCHES, s.t, end)
        s.switch_is_due, end = found <= end, min(end, found)
    s.clear_until = end


@kernel
def landmark_within_step(s: Solver) -> float:
    """The share of the step at which the states pass a landmark, or 1."""
    if not has_guides(s, codes.STATE_LANDMARKS):
        return 1.0
    _probe(s, codes.STATE_LANDMARKS, 0.01, True)
    return min(_first_change(s, codes.STATE_LANDMARKS, 0.01, 0.99), 1.0)


@kernel
def switch_within_step(s: Solver) -> float:
    """The share of the step at which the states change a switch; infinite if they change none."""
    return (
        _first_change(s, codes.STATE_SWITCHES, 0.0, 1.0)
        if has_guides(s, codes.STATE_SWITCHES)
        else math.inf
    )


@kernel
def _set_level(s: Solver, guide: int, level: float, ramp: float) -> None:
    s.sliding += int(ramp != 0) - int(_ramp(s, guide) != 0)
    slot = s.code.guide_slot[guide]
    s.levels[guide], s.slots[slot], s.slots[slot + 1] = level, level, ramp


@kernel
def update_switches(s: Solver) -> None:
    """At the published point, inner ones first. Those that wait to be crossed are left."""
    for guide in range(len(s.code.guide_formula)):
        argument = value_of(s, s.code.guide_formula[guide])
        if not s.crossed[guide] and _differs(s, guide, argument):
            _set_level(s, guide, _level(s.code.guide_kind[guide], argument), 0.0)


@kernel
def arm_events(s: Solver) -> None:
    for i in range(len(s.code.events)):
        event = s.code.events[i]
        s.triggered[i] = value_of(s, event[TRIGGER]) > 0.5 and not event[AT_START]
        s.pending[i] = 0


@kernel
def _note_triggers(s: Solver) -> None:
    for i in range(len(s.code.events)):
        event = s.code.events[i]
        true = value_of(s, event[TRIGGER]) > 0.5
        if true and not s.triggered[i]:
            s.pending[i] = 1
            for assignment in range(event[FIRST_SET], event[END_SET]):
                stage(s, assignment, assignment, s.y)
        elif not (true or event[PERSISTENT]):
            s.pending[i] = 0
        s.triggered[i] = true


@kernel
def fire_events(s: Solver) -> None:
    """Each whose trigger has turned true, and each that those set off."""
    for _ in range(MOST_CASCADES):
        _note_triggers(s)
        first = 0
        while first < len(s.code.events) and not s.pending[first]:
            first += 1
        if first == len(s.code.events):
            return
        event, s.pending[first] = s.code.events[first], 0
        for assignment in range(event[FIRST_SET], event[END_SET] if event[SEES_EARLIER] else 0):
            stage(s, assignment, assignment, s.y)
        for assignment in range(event[FIRST_SET], event[END_SET]):
            commit(s, assignment, assignment)
        update_switches(s)
    s.steps = s.most_steps


@kernel
def _follow_time(s: Solver, sign: float) -> None:
    """Between derivatives at a fixed time, and at the moving time whose own are in its slot."""
    n = s.code.states
    if s.slot_direction[n] != NO_DIRECTION:
        for i in range(n):
            add_row(
                s.y, s.offset + i * s.width, sign * s.before[i], s.slot_gradients[n], 0, s.width
            )


@kernel
def note_slope(s: Solver) -> None:
    publish(s, s.y, s.t)
    compute_rates(s, False)
    copy(s.before, s.out, s.code.states)
    publish(s, s.y, s.t)


@kernel
def begin_change(s: Solver) -> None:
    """Given the slope in `s.before`, and the derivatives of the change's time in `s.gradient`."""
    assign(s, s.code.states, s.slots[s.code.states], s.gradient)
    _follow_time(s, 1.0)


@kernel
def end_change(s: Solver) -> None:
    if s.slot_direction[s.code.states] != NO_DIRECTION:
        note_slope(s)
        _follow_time(s, -1.0)
    s.slot_direction[s.code.states] = NO_DIRECTION
    s.has_slope, s.restarted, s.clear_until = 0, s.t, s.t


@kernel
def _approach(s: Solver, guide: int) -> tuple[float, float]:
    """How fast a switch's argument moves under the present rates, and how well it is known."""
    code, formula = s.code, s.code.guide_formula[guide]
    compute_rates(s, False)
    copy(s.change, s.out, code.states)
    publish(s, s.y, s.t)
    value_of(s, formula)
    speed, blur, first = 0.0, 0.0, code.formula_start[formula]
    for e in range(first, code.formula_start[formula + 1]):
        slot, partial = code.formula_column[e], s.out[1 + e - first]
        if slot < code.states:
            speed, blur = speed + partial * s.change[slot], blur + abs(partial) * s.allowed[slot]
        elif slot == code.states and not s.time_is_frozen:
            speed += partial
    return speed, blur


@kernel
def cross_switches(s: Solver) -> None:
    """Change each switch whose argument has just passed zero, and fire the events that follow."""
    code, count = s.code, 0
    publish(s, s.y, s.t)
    for guide in range(len(code.guide_formula)):
        s.crossed[guide] = _differs(s, guide, value_of(s, code.guide_formula[guide]))
        count += s.crossed[guide]
    for guide in range(len(code.guide_formula)):
        if s.crossed[guide]:
            count -= 1
            _cross(s, guide)
            if not count:
                fire_events(s)
            end_change(s)


@kernel
def _cross(s: Solver, guide: int) -> None:
    note_slope(s)
    speed, blur = _approach(s, guide)
    evaluate(s, s.code.guide_formula[guide], s.y, s.gradient)
    old, jumps = s.levels[guide], speed != 0 and not _ramp(s, guide)
    s.crossed[guide] = 0
    update_switches(s)
    if jumps and blur > 0 and s.code.guide_kind[guide] != codes.FLOOR:
        onward = _approach(s, guide)[0]
        if onward * speed < 0:
            # Both sides push towards the switch. A steep ramp keeps the solution sliding on it.
            balance = old + (s.levels[guide] - old) * speed / (speed - onward)
            _set_level(s, guide, balance, 1 / (30 * blur))
            jumps = False
    for j in range(s.full_width):
        s.gradient[j] = -s.gradient[j] / speed if jumps else 0.0
    begin_change(s)
