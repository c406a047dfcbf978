"""A learned field, written out as equations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.errors import InputError
from dedl.models.model import Model
from dedl.models.renamed import Renamed, usable_names
from dedl.models.sbml.terms import Writer

DIGITS = 17


def as_equations(field: Any, theta: Array) -> tuple[Model, dict[str, str]]:
    """The field as a model, and the user's names for its states and inputs.

    A column's header need not be a name that an expression can hold, so the model has its own.
    """
    if isinstance(field, Model):
        return field, {}
    shown = (*field.states, *field.inputs)
    names = usable_names(shown)
    if isinstance(field, Renamed):
        return field.model, dict(zip(names, shown, strict=True))
    writer = Writer(names)
    states, inputs = tuple(names[: len(field.states)]), tuple(names[len(field.states) :])
    if field.kind == "paper-network":
        rates = _perceptron(field, theta, states, writer)
    elif field.kind == "refined-network":
        rates = _network(replace(field, states=states, inputs=inputs), theta, writer)
    else:
        raise InputError(f"a field of the kind '{field.kind}' cannot be exported.")
    model = Model(dict(zip(states, rates, strict=True)), inputs=inputs, define=writer.define)
    return model, dict(zip(names, shown, strict=True))


def _sum(weights: Array, terms: Sequence[str], bias: float = 0.0) -> str:
    parts = [f"{float(w)!r}*{term}" for w, term in zip(weights, terms, strict=True) if w]
    return " + ".join([*parts, repr(float(bias))])


def _defined(writer: Writer, stem: str, texts: Sequence[str]) -> list[str]:
    names = [writer.fresh(f"{stem}{i + 1}") for i in range(len(texts))]
    writer.define |= dict(zip(names, texts, strict=True))
    return names


def _perceptron(field: Any, theta: Array, states: Sequence[str], writer: Writer) -> list[str]:
    from dedl.paper.activations import ACTIVATIONS
    from dedl.paper.field import split_layers

    formula = ACTIVATIONS[field.architecture.activation].formula
    if field.architecture.factory or formula is None:
        made_of = field.architecture.factory or field.architecture.activation
        raise InputError(f"a network of {made_of} cannot be written as equations. Use predict.")
    scaling = zip(states, field.center.tolist(), field.spread.tolist(), strict=True)
    units = _defined(writer, "scaled", [f"({x} - {c!r})/{s!r}" for x, c, s in scaling])
    *hidden, last = split_layers(theta, field.shapes)
    for depth, layer in enumerate(hidden):
        drives = [_sum(column[:-1], units, column[-1]) for column in layer.T]
        drives = _defined(writer, f"layer{depth + 1}_drive", drives)
        units = _defined(writer, f"layer{depth + 1}_unit", [formula.format(x=x) for x in drives])
    rates = [_sum(column[:-1], units, column[-1]) for column in last.T]
    return (
        [f"{r} + {x}" for r, x in zip(rates, states, strict=True)]
        if field.architecture.skip
        else rates
    )


def _network(network: Any, theta: Array, writer: Writer) -> list[str]:
    from dedl.discovery.network.text import equations

    if written := equations(network, theta, DIGITS):
        return list(written.values())
    frame, r = network.frame, len(network.frame.decoder)
    pairs = zip((*network.states, *network.inputs), frame.origin.tolist(), strict=True)
    offsets = [f"({name} - {origin!r})" for name, origin in pairs]
    modes = _defined(writer, "mode", [_sum(column, offsets) for column in frame.encoder.T])
    identity = type(frame)(np.zeros(len(modes)), np.eye(len(modes)), np.eye(r), 1.0)
    on_modes = replace(network, states=modes[:r], inputs=modes[r:], frame=identity)
    slopes = equations(on_modes, theta, DIGITS) or {}
    drives = _defined(writer, "drive", [f"{slope} + {mode}" for mode, slope in slopes.items()])
    return [
        f"({_sum(column, drives)} - {offset})/{float(frame.time_scale)!r}"
        for column, offset in zip(frame.decoder.T, offsets, strict=False)
    ]
