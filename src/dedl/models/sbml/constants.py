"""Let SBML's infinities and undefined values through the parser, which folds constants."""

import re
from dataclasses import replace
from typing import Any

from dedl.errors import InputError
from dedl.models.model import Model
from dedl.models.sbml.terms import NAME, NUMBER, Writer

_ATOM = re.compile(f"{NAME.pattern}|{NUMBER.pattern}")


def with_held_constants(model: Model, writer: Writer) -> Model:
    """In SBML 1/0 is a number, and may stand in a branch that is never taken.

    Where folding would refuse an expression, its constants become conditions, and floating point
    decides when the model runs.
    """
    held: dict[str, float] = {}

    def hold(match: re.Match[str]) -> str:
        atom = match.group()
        value = float(atom) if atom[0].isdigit() else model.parameters.get(atom)
        if not isinstance(value, float):
            return atom
        name = writer.fresh(f"number{len(held) + 1}")  # one each, or 0/0 would cancel to 1
        held[name] = value
        return name

    def mended(text: Any) -> Any:
        try:
            if isinstance(text, str):
                model.parse(text)
        except InputError:
            return _ATOM.sub(hold, text)
        return text

    def each(texts: Any) -> dict[str, Any]:
        return {name: mended(text) for name, text in texts.items()}

    parts: dict[str, Any] = {
        "initial": each(model.initial),
        "events": tuple(replace(e, when=mended(e.when), set=each(e.set)) for e in model.events),
    }
    try:
        model.definitions, model.rates  # noqa: B018 - the bulk of a model is parsed once, and kept
    except InputError:
        parts |= {key: each(getattr(model, key)) for key in ("equations", "define", "observables")}
    if held:
        parts["initial"] |= held
        model = replace(model, **parts, conditions=(*model.conditions, *held))
    model.definitions, model.rates  # noqa: B018 - what still fails is a fault in the file
    return model
