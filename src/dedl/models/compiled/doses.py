"""A dose as formulas: when it is given, and what it does to a state or to its infusion's rate."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from dedl.errors import InputError
from dedl.models.compiled.graph import Node
from dedl.models.parts import Dose

if TYPE_CHECKING:
    from dedl.models.compiled.system import System


@dataclass(frozen=True)
class Change:
    """At the `time` that one formula gives, `slot` takes the `value` of another."""

    time: int
    slot: int
    value: int


@dataclass(frozen=True)
class CompiledDose:
    amount_columns: tuple[str, ...]  # none if the model itself says when doses are given
    columns: tuple[str, ...]  # all that its amount and time use
    duration_columns: tuple[str, ...]
    instant: tuple[Change, ...]
    infused: tuple[Change, ...]  # over the model's duration; empty if it gives none
    at_table_rate: tuple[Change, ...]  # over the duration that the row gives


def compile_dose(system: "System", dose: Dose) -> CompiledDose:
    graph, model = system.graph, system.model
    row_time, index, row_duration = (graph.slot(system.row + i) for i in range(3))

    def columns(*nodes: Node) -> tuple[str, ...]:
        reads = {slot for node in nodes for slot in graph.reads[node]}
        return tuple(name for name in model.dose_columns if system.slots[name] in reads)

    given = columns(system.node(dose.amount))
    time = row_time if dose.at is None else system.node(dose.at, now=row_time)
    if given and system.row not in graph.reads[time]:
        time = graph.add(row_time, time)
    if dose.every is not None:
        time = graph.add(time, graph.multiply(index, system.node(dose.every, now=row_time)))
    amount = system.node(dose.amount, now=time)
    over = graph.zero if dose.over is None else system.node(dose.over, now=time)
    changing = {*range(system.time), *(system.slots[x] for e in model.events for x in e.set)}
    changing |= {system.slots[name] for name in model.inputs}
    fixed_beforehand = [time, over, amount] if over != graph.zero else [time]
    if any(not changing.isdisjoint(graph.reads[node]) for node in fixed_beforehand):
        raise InputError(
            f"the dose into {dose.into}: its time, and an infusion's amount and duration, cannot "
            "use a state, an input or what an event sets. Use an event for that."
        )

    def infusion(duration: Node) -> tuple[Change, ...]:
        slot, rate = system.infusions[dose.into], graph.divide(amount, duration)
        left = graph.subtract(graph.slot(slot), rate)
        rounding = graph.multiply(graph.number(1e-12), graph.apply("absolute", rate))
        others_run = graph.apply("above", graph.subtract(graph.apply("absolute", left), rounding))
        on, off = (
            graph.add(graph.slot(slot), rate),
            graph.apply("choose", others_run, left, graph.zero),
        )
        end = graph.add(time, duration)
        return tuple(
            Change(system.formula(t), slot, system.formula(x)) for t, x in ((time, on), (end, off))
        )

    # As in NONMEM, a bioavailability shortens an infusion whose rate is given.
    share = (
        graph.divide(amount, graph.slot(system.slots[given[0]])) if len(given) == 1 else graph.one
    )
    target = system.slots[dose.into]
    added = system.formula(graph.add(graph.slot(target), amount))
    return CompiledDose(
        amount_columns=given,
        columns=columns(amount, time),
        duration_columns=columns(over),
        instant=(Change(system.formula(time), target, added),),
        infused=infusion(over) if over != graph.zero else (),
        at_table_rate=infusion(graph.multiply(row_duration, share)) if given else (),
    )
