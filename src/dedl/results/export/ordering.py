"""The order of what happens at one instant.

Our solver gives a dose, changes conditions or steps inputs first, and only then fires the model's
own events, in the order that they are listed. In an export all of these are events.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

from dedl.models.model import Model
from dedl.models.parts import Event
from dedl.models.scope import Scope


def in_order(
    model: Model, events: Sequence[Event], set_first: Collection[str]
) -> tuple[list[Event], bool]:
    """The model's `events`, to follow those that change the names `set_first`; and whether their
    order can matter."""
    scope, ordered, matters = Scope(model), list[Event](), False
    timed = [bool(scope.uses(event.when) & {"t", *model.inputs}) for event in events]
    for i, event in enumerate(events):
        reads = set[str]().union(*map(scope.uses, event.set.values()))
        touched, by_the_same_trigger = reads | event.set.keys(), set[str]()
        for earlier, is_timed in zip(events[:i], timed, strict=False):
            is_same = model.parse(earlier.when) == model.parse(event.when)
            by_the_same_trigger.update(earlier.set if is_same else ())
            matters |= (is_same or (is_timed and timed[i])) and not touched.isdisjoint(earlier.set)
        matters |= timed[i] and not touched.isdisjoint(set_first)
        # Values that are computed when it is triggered would undo a dose of the same instant.
        follows = not reads.isdisjoint(set_first) and reads.isdisjoint(by_the_same_trigger)
        ordered.append(replace(event, sees_earlier=event.sees_earlier or follows))
    return ordered, matters
