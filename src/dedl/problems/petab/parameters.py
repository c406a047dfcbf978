"""The parameter table: what is estimated, within which bounds, and what is fixed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from dedl.models.parts import Prior, Range
from dedl.problems.petab.priors import read_prior
from dedl.problems.petab.tables import Row

_FLAGS = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}
_REACH = 1e12  # an open end lies this factor beyond the other


@dataclass
class Parameters:
    values: dict[str, float | Range] = field(default_factory=dict)
    priors: dict[str, Prior] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_parameters(rows: Mapping[str, Row], version: int) -> Parameters:
    """`rows` are by the parameters' names in the model."""
    found = Parameters()
    for name, row in rows.items():
        if (flag := row.required("estimate").casefold()) not in _FLAGS:
            wanted = "1 or 0" if version == 1 else "true or false"
            raise row.fault("estimate", f"expected {wanted}, not '{flag[:40]}'.")
        if not _FLAGS[flag]:
            found.values[name] = row.finite("nominalValue")
            continue
        scale = row.choice("parameterScale", ("lin", "log", "log10"), "lin")
        stated = low, high = row.number("lowerBound"), row.number("upperBound")
        if low > high or (low == high and math.isinf(low)):
            raise row.fault("lowerBound", f"{low:g} is not below the upper bound, {high:g}.")
        if scale != "lin" and (low < 0 or high == 0):
            raise row.fault("lowerBound", f"the {scale} scale needs bounds above zero.")
        if low == high:
            found.values[name] = low
            found.notes.append(f"{name} is fixed at {low:g}, since its bounds are equal.")
            continue
        prior, bounds = read_prior(row, version, name, scale, stated)
        found.values[name] = bounds = _closed(*bounds, scale)
        if bounds != stated:
            found.notes.append(f"{name} is sought in [{bounds[0]:.6g}, {bounds[1]:.6g}].")
        if prior:
            found.priors[name] = prior
    if any(row.text("initializationPriorType") for row in rows.values()):
        found.notes.append(
            "Starts are drawn within the bounds; initialization priors are not used."
        )
    return found


def _closed(low: float, high: float, scale: str) -> Range:
    """A search needs finite ends, and on a log scale positive ones."""
    size = max([1.0, *(abs(end) for end in (low, high) if math.isfinite(end))]) * math.sqrt(_REACH)
    low, high = max(low, -size), min(high, size)
    return (high / _REACH if low == 0 and scale != "lin" else low), high
