"""An SBML file as a model of its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from dedl.errors import InputError, suggest
from dedl.models.model import Model
from dedl.models.sbml.translation import Translation
from dedl.text import placed


@dataclass(frozen=True)
class SbmlFile:
    model: Model
    kinds: Mapping[str, str]  # of each species, compartment and global parameter, by its name
    notes: tuple[str, ...]


def is_sbml(source: object) -> bool:
    if not isinstance(source, str | Path) or not Path(source).is_file():
        return False
    if Path(source).suffix.casefold() in (".xml", ".sbml"):
        return True
    with Path(source).open("rb") as file:
        return file.read(100).lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"<?xml", b"<sbml"))


def read_sbml(path: str | Path, values: Mapping[str, float] | None = None) -> SbmlFile:
    """`values` replace the initial values of the quantities with these ids."""
    from dedl.models.sbml.network import read_network

    network, given = read_network(Path(path)), {}
    with placed(path):
        free = [name for name, quantity in network.quantities.items() if not quantity.rule]
        for key, value in (values or {}).items():
            if (name := network.names.get(key, key)) in network.quantities and name not in free:
                raise InputError(f"{key} cannot be set, since an assignment rule gives its value.")
            if name not in free:
                raise InputError(f"the model has no '{key[:40]}'. {suggest(key[:40], free)}")
            given[name] = float(value)
        model, notes = Translation(network, given).model(t0=0.0)
    shown = ("species", "compartment", "parameter")
    kinds = {name: x.kind for name, x in network.quantities.items() if x.kind in shown}
    return SbmlFile(model, kinds, tuple(notes))
