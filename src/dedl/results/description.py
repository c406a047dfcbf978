"""How a model and its data were read: as a record for programs, and as text for people."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np
import sympy

from dedl.data.dataset import Dataset
from dedl.data.series import Series
from dedl.errors import InputError, listed
from dedl.models import functions
from dedl.models.expression import names_in, parse, parts_of
from dedl.models.labels import comparisons, rewritten
from dedl.models.model import Model
from dedl.models.parts import STEADY, Noise
from dedl.models.printing import as_relation, as_text
from dedl.results.counts import censored_values, values_by_column
from dedl.results.dose_list import dose_table
from dedl.results.wording import aligned

MAX_LISTED = 40  # experiments or switches in the text; the record has them all

_FROM_THE_DATA = {key: key for key in ("inputs", "conditions", "groups")} | {
    "dose_columns": "doses"
}
_JUMPS = (functions.step, functions.above, functions.atleast, functions.floor)
_KINKS = (functions.absolute, functions.maximum)


def describe_model(model: Model) -> dict[str, Any]:
    shown = _Shown(model)
    return {
        "states": model.states,
        "equations": {name: shown(text) for name, text in model.equations.items()},
        "define": {name: shown(text) for name, text in model.define.items()},
        "observables": {name: shown(text) for name, text in model.observables.items()},
        "parameters": {name: _parameter(model, name) for name in model.parameters},
        "initial": {
            x: _start(model.initial.get(x), shown) | _sharing(model, x) for x in model.states
        },
        "correlated": model.correlated,
        "t0": model.t0,
        "inputs": model.inputs,
        "conditions": model.conditions,
        "groups": tuple(dict.fromkeys(model.groups.values())),
        "labels": dict(model.labels),
        "doses": [
            {key: x for key, x in asdict(dose).items() if key != "amount_shortens"}
            for dose in model.doses
        ],
        "dose_columns": model.dose_columns,
        "events": [{"when": event.when, "set": dict(event.set)} for event in model.events],
        "noise": {name: asdict(noise) for name, noise in model.noise.items()},
        "derived": dict(model.derived),
        "learn": model.learn,
        "switches": _switches(model),
    }


def describe_data(dataset: Dataset) -> dict[str, Any]:
    axis, experiments = dataset.axis, dataset.experiments
    counts = values_by_column(experiments)
    return {
        "time": {"column": axis.header, "unit": axis.unit or None, "kind": axis.kind},
        "columns": [asdict(column) for column in dataset.columns],
        "ignored": [column.header for column in dataset.columns if column.role == "ignored"],
        "measured": {k: n for k, n in zip(experiments[0].names, counts.tolist(), strict=True) if n},
        "experiments": [_experiment(series) for series in experiments],
    }


class _Shown:
    """An expression as it was parsed, with known parameters under their names where they can be."""

    def __init__(self, model: Model) -> None:
        self.model = model
        known = [name for name, value in model.names.items() if value.is_Number]
        self.names = model.names | {name: sympy.Symbol(f"k_{i}") for i, name in enumerate(known)}
        self.known, self.truths = set(known), set(model.truths)
        self.called = {symbol: name for name, symbol in self.names.items()}

    def __call__(self, text: str) -> str:
        parsed = (model := self.model).parse(text)
        if not self.known.isdisjoint(names_in(text)) or comparisons(text):
            with suppress(InputError):  # only a number will do there, as for a condition
                text = rewritten(text, self._named)
                parsed = parse(text, self.names, self.truths, (), model.learn, model.inputs)
        return as_text(parsed, self.called)

    def _named(self, name: str, sign: str, label: str) -> str:
        """A name that stands for a comparison with text."""
        key, quote = f"__label{len(self.names)}", "'" if '"' in label else '"'
        self.names[key] = symbol = sympy.Symbol(f"z{key}")  # last in a product
        self.called[symbol] = f"({name} {sign} {quote}{label}{quote})"
        self.truths.add(symbol)
        return key


def _parameter(model: Model, name: str) -> dict[str, Any]:
    if name not in model.ranges:
        return {"value": model.parameters[name]}
    prior = {"prior": model.priors[name].label} if name in model.priors else {}
    return {"range": model.ranges[name], **prior, **_sharing(model, name)}


def _sharing(model: Model, name: str) -> dict[str, str]:
    per = model.groups.get(name, "experiment" if name in model.per_experiment else None)
    stated = {"per": per, "varies": model.varies.get(name), "occasions": model.occasions.get(name)}
    return {key: value for key, value in stated.items() if value}


def _start(value: Any, shown: _Shown) -> dict[str, Any]:
    if isinstance(value, str):
        return {"steady": True} if value == STEADY else {"formula": shown(value)}
    return {"range": value} if value is None or isinstance(value, tuple) else {"value": value}


def _switches(model: Model) -> list[dict[str, Any]]:
    """Each place where a right-hand side jumps or kinks, with its time if that is a number."""
    called = {symbol: name for name, symbol in model.names.items() if symbol.is_Symbol}
    t, found = model.names["t"], {}
    parts = set().union(*map(parts_of, [*model.rates, *model.definitions.values()]))
    changed = {name for event in model.events for name in dict(event.set)}
    fixed = {model.names[name] for name in {*model.labels, *model.conditions} - changed}
    for call in [x for x in parts if x.func in _JUMPS + _KINKS and not x.free_symbols <= fixed]:
        level = call.args[0] - call.args[1] if call.func is functions.maximum else call.args[0]
        offset, moving = level.as_coeff_Add()
        slope, variable = moving.as_coeff_Mul()
        time = None
        if call.func is functions.floor:
            where = f"{as_text(level, called)} is a whole number"
        elif variable == t:
            time = -float(offset) / float(slope) + 0.0
            where = f"t = {time:.10g}"
        else:
            where = as_relation(level, "=", called)
        if call.func in _JUMPS or where not in found:
            kind = "jump" if call.func in _JUMPS else "kink"
            found[where] = {"kind": kind, "where": where, "time": time}
    return sorted(found.values(), key=lambda s: (s["time"] is None, s["time"] or 0, s["where"]))


def _experiment(series: Series) -> dict[str, Any]:
    finite = series.times[np.isfinite(series.times)]
    return {
        "name": series.label or None,
        "rows": len(series.times),
        "values": int(np.isfinite(series.values).sum()),
        "first": float(finite[0]) if len(finite) else None,
        "last": float(finite[-1]) if len(finite) else None,
        "steady_state": len(finite) < len(series.times),
        "censored": censored_values([series]),
        "doses": _dose_count(series),
        "occasions": series.occasions.names if series.occasions else (),
        "conditions": {k: x for k, x in series.conditions.items() if k not in series.labels},
        "labels": dict(series.labels),
    }


def _dose_count(series: Series) -> int:
    """Of the rows that give one, and do not only reset or empty states."""
    if not (doses := series.doses) or not doses.columns:
        return 0
    return int(np.nan_to_num([*doses.columns.values()]).any(axis=0).sum())


def dose_section(doses: list[dict[str, Any]]) -> dict[str, list[str]]:
    """From what `list_doses` gave."""
    rows = dose_table(doses)
    lines = aligned(rows[: MAX_LISTED + 1], "<>><><"[-len(rows[0]) :])
    return {"Doses as given": _first(lines + [""] * (len(rows) - len(lines)))} if doses else {}


def model_sections(model: Mapping[str, Any]) -> dict[str, list[str]]:
    """The lines under each heading, from what `describe_model` gave."""
    start = "the start of each experiment" if model["t0"] is None else f"t = {model['t0']:.10g}"
    switches = [f"a {switch['kind']} where {switch['where']}" for switch in model["switches"]]
    sections = {
        "Equations": [f"d{name}/dt = {text}" for name, text in model["equations"].items()],
        "Definitions": [f"{name} = {text}" for name, text in model["define"].items()],
        "Observables": [f"{name} = {text}" for name, text in model["observables"].items()],
        "Derived": [f"{name} = {text}" for name, text in model["derived"].items()],
        "Functions to learn": list(model["learn"]),
        "Parameters": [_given(name, entry) for name, entry in model["parameters"].items()],
        f"Initial states, at {start}": [_given(x, entry) for x, entry in model["initial"].items()],
        "Random effects": list(_effects(model)),
        "From the data": [
            f"{kind}: {', '.join(model[key])}"
            for key, kind in _FROM_THE_DATA.items()
            if model.get(key)
        ],
        "Doses": [_dose(dose, model["dose_columns"]) for dose in model["doses"]],
        "Events": [
            f"when {event['when']}: " + ", ".join(f"{k} = {v}" for k, v in event["set"].items())
            for event in model["events"]
        ],
        "Noise": [f"{name}: {_noise(Noise(**entry))}" for name, entry in model["noise"].items()],
        "Switches": _first(switches),
    }
    return {heading: lines for heading, lines in sections.items() if lines}


def _effects(model: Mapping[str, Any]) -> Iterator[str]:
    starts = {f"{state}(0)": entry for state, entry in model["initial"].items()}
    for name, entry in {**model["parameters"], **starts}.items():
        if "varies" in entry:
            within = f", and between the values of {x}" if (x := entry.get("occasions")) else ""
            yield f"{name}: {entry['varies']} between subjects{within}"
    yield from (f"correlated: {', '.join(group)}" for group in model["correlated"])


def data_sections(data: Mapping[str, Any]) -> dict[str, list[str]]:
    """The lines under each heading, from what `describe_data` gave."""
    time, experiments = data["time"], data["experiments"]
    unit = f"in {time['unit']}" if time["unit"] else "with no unit given"
    columns = [[c["header"], c["role"], c["name"], c["unit"]] for c in data["columns"]]
    counts = [f"{count} of {name}" for name, count in data["measured"].items()]
    sections = {
        "Time": [f"column '{time['column']}', {unit}"],
        "Columns": aligned([["header", "role", "as", "unit"], *columns], "<<<<") if columns else [],
        "Values": [listed(counts, MAX_LISTED)],
        f"Experiments: {len(experiments)}": _first(
            aligned([*experiment_rows(experiments)], "<>>><")
        ),
    }
    return {heading: lines for heading, lines in sections.items() if lines}


def experiment_rows(experiments: list[dict[str, Any]]) -> Iterator[list[str]]:
    yield ["name", "values", "first time", "last time", "with"]
    for each in experiments:
        extras = [f"{name} = {value:g}" for name, value in each["conditions"].items()]
        extras += [f"{name} = {label}" for name, label in each.get("labels", {}).items()]
        extras += [f"{each['doses']} dose(s)"] * bool(each["doses"])
        extras += [f"{len(each['occasions'])} occasion(s)"] * bool(each["occasions"])
        extras += [f"{each['censored']} censored"] * bool(each["censored"])
        extras += ["a steady state"] * each["steady_state"]
        ends = ["-" if each[end] is None else f"{each[end]:.6g}" for end in ("first", "last")]
        yield [each["name"] or "all", str(each["values"]), *ends, listed(extras, 6)]


def _first(lines: list[str]) -> list[str]:
    more = len(lines) - MAX_LISTED
    return lines if more <= 1 else [*lines[:MAX_LISTED], f"and {more} more; --json lists them"]


def _given(name: str, entry: Mapping[str, Any]) -> str:
    if "value" in entry:
        return f"{name} = {entry['value']:.10g}"
    if "range" not in entry:
        return f"{name} = {entry['formula']}" if "formula" in entry else f"{name}: steady state"
    if "varies" in entry and entry["range"][0] == entry["range"][1]:
        return f"{name}: its typical value is {entry['range'][0]:.10g}"
    text = f"{name}: {'its typical value is ' * ('varies' in entry)}estimated"
    text += " in [{:.10g}, {:.10g}]".format(*entry["range"]) if entry["range"] else ""
    text += f", for each {entry['per']}" if "per" in entry else ""
    return text + (f", with the prior {entry['prior']}" if "prior" in entry else "")


def _dose(dose: Mapping[str, Any], columns: list[str]) -> str:
    from_rows = not {*columns}.isdisjoint(names_in(dose["amount"]))
    when = f"at t = {dose['at']}" if dose["at"] else "at the start"
    if from_rows:
        when = "at each row that gives it" + (f", with at: {dose['at']}" if dose["at"] else "")
    text = f"{dose['amount']} into {dose['into']} {when}"
    text += f", over {dose['over']}" if dose["over"] else ""
    text += "".join(
        f", {key} {dose[key]}" for key in ("rate", "fraction", "route") if dose.get(key)
    )
    return text + (f", every {dose['every']}, {dose['count']} in all" if dose["every"] else "")


def _noise(noise: Noise) -> str:
    text = noise.kind + (f" with {noise.df} degrees of freedom" if noise.kind == "student" else "")
    text += f", of size {noise.sd}" if noise.sd else ""
    if noise.correlated:
        text += f", {'partly ' * (noise.correlated == 'partly')}correlated in time"
        text += f" over {noise.correlation_time:g}" if noise.correlation_time else ""
        if noise.independent_share is not None:
            text += f" but for a share of {noise.independent_share:g}"
    return text + ("" if noise.limit is None else f", with BLQ below {noise.limit:g}")
