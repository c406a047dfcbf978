"""A learned law as a model file, which estimate and simulate take as it is."""

import re
import shlex
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import yaml

from dedl.data.series import Series
from dedl.escape import printable
from dedl.models.model import Model
from dedl.models.parts import Dose, Noise
from dedl.models.sbml.terms import Writer
from dedl.problems.outcome import Outcome
from dedl.results.export.networks import as_equations

HEADER = "# Written by dedl discover."
_WEIGHT = re.compile(r"(?<![\w.^])[0-9]+\.[0-9]+(?:e[-+]?[0-9]+)?(?=\*)")


def model_text(outcome: Outcome, first: Series) -> str:
    """Its `values` are those of the `first` experiment."""
    run, (model, shown) = outcome.runs[0], as_equations(outcome.dynamics, outcome.theta)
    theta = outcome.theta if run.theta is None else run.theta
    values: dict[str, Any] = dict(zip(model.ranges, theta.tolist(), strict=False))
    if not outcome.functions:
        model, values = _with_named_weights(model)
    values |= {x: float(run.initial[model.states.index(x)]) for x in model.free_states}
    values |= {name: float(value) for name, value in first.conditions.items()}
    values |= {name: label for name, label in first.labels.items() if name in model.labels}
    remarks = [f"{HEADER} The law holds where the data lay; see result.json for its rivals."]
    remarks += [
        f"# {each.name}({', '.join(each.arguments)}) = {each.symbolic}"
        for each in outcome.functions
        if each.call and not each.flexible
    ]
    remarks += [
        f"# {name} is the column '{header}': give --column {shlex.quote(f'{name}={header}')}."
        for name, header in shown.items()
        if name != header
    ]
    sections = _sections(model) | {"values": values}
    text = "".join(_dumped(key, content) for key, content in sections.items() if content != {})
    return "\n".join([*map(printable, remarks), text])


def _with_named_weights(network: Model) -> tuple[Model, dict[str, float]]:
    """A network's weights in its equations, as parameters."""
    writer, values = Writer(network.names), dict[str, float]()

    def named(number: re.Match[str]) -> str:
        values[name := writer.fresh(f"w{len(values) + 1}")] = float(number[0])
        return name

    equations = {state: _WEIGHT.sub(named, text) for state, text in network.equations.items()}
    ranges = {k: (float(f"{x / 2:.2g}"), float(f"{2 * x:.2g}") or 1.0) for k, x in values.items()}
    return replace(network, equations=equations, parameters=ranges), values


def _sections(model: Model) -> dict[str, Any]:
    def entry(name: str, value: Any) -> Any:
        extras = {"prior": model.priors[name].label} if name in model.priors else {}
        extras |= {"per": "experiment"} if name in model.per_experiment else {}
        extras |= {"per": model.groups[name]} if name in model.groups else {}
        return {"range": value, **extras} if extras else value

    def stated(part: Any, usual: dict[str, Any]) -> dict[str, Any]:
        return {k: v for k, v in asdict(part).items() if v is not None and v != usual.get(k)}

    def usual(dose: Dose) -> dict[str, Any]:
        return {"count": None if dose.every else 1, "amount_shortens": dose.amount_shortens}

    events = {"at_start": False, "persistent": True, "sees_earlier": False}
    return {
        "define": model.define,
        "equations": model.equations,
        "parameters": {name: entry(name, value) for name, value in model.parameters.items()},
        "inputs": model.inputs or {},
        "conditions": model.conditions or {},
        "initial": {name: entry(name, value) for name, value in model.initial.items()},
        "t0": {} if model.t0 is None else model.t0,
        "doses": [stated(dose, usual(dose)) for dose in model.doses] or {},
        "events": [stated(event, events) for event in model.events] or {},
        "observables": model.observables,
        "noise": {
            name: stated(noise, asdict(Noise(kind=""))) for name, noise in model.noise.items()
        },
        "derived": model.derived,
    }


def _dumped(key: str, content: Any) -> str:
    """A line for each entry, as people write them."""

    def line(value: Any) -> str:
        return yaml.safe_dump(
            [_plain(value)],
            default_flow_style=True,
            width=np.inf,
            allow_unicode=True,
            sort_keys=False,
        )[1:-2]

    def text(value: Any) -> str:
        """Outside braces, an expression's commas need no quotes."""
        is_bare = isinstance(value, str) and re.fullmatch(r"-?[\w(][\w .,()*/^+-]*", value)
        return value if is_bare else line(value)

    if isinstance(content, list):
        return f"{key}:\n" + "".join(f"  - {line(item)}\n" for item in content)
    if isinstance(content, dict):
        return f"{key}:\n" + "".join(f"  {name}: {text(item)}\n" for name, item in content.items())
    return f"{key}: {line(content)}\n"


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return float(value) if isinstance(value, float) else value
