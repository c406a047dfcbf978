"""Equations for columns whose headers are not names that an expression can hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from dedl.arrays import Array
from dedl.models.model import Model
from dedl.models.sbml.terms import Writer


def usable_names(headers: Sequence[str]) -> list[str]:
    writer = Writer(())
    return [
        writer.fresh(x if x.isidentifier() else f"column{i + 1}") for i, x in enumerate(headers)
    ]


@dataclass(frozen=True)
class Renamed:
    """The `model` as a field, with the user's headers for its states and inputs."""

    kind: ClassVar[str] = "renamed-equations"

    model: Model
    states: tuple[str, ...]
    inputs: tuple[str, ...]

    def __call__(self, t: Any, x: Array, theta: Array, u: Array | None = None) -> Array:
        return self.model(t, x, theta, u)

    def export(self) -> dict[str, Any]:
        return {"model": self.model.export(), "states": self.states, "inputs": self.inputs}

    @classmethod
    def restore(cls, stored: Mapping[str, Any]) -> "Renamed":
        return cls(Model.restore(stored["model"]), tuple(stored["states"]), tuple(stored["inputs"]))
