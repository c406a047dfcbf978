"""One experiment: what was done, and what was measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dedl.arrays import Array
from dedl.models.inputs import Inputs


@dataclass(frozen=True)
class DoseRows:
    """The K rows of a table that give a dose, in the order of time."""

    times: Array
    columns: Mapping[str, Array]  # the model's dose columns; NaN where a cell is empty
    durations: Array  # of an infusion whose rate the table gives; else NaN
    compartments: Array  # the state's place among the equations, from 1; 0 leaves it to the model


@dataclass(frozen=True)
class Period:
    """From `start` on, states and conditions take new values: numbers, or the model's expressions.

    The first period replaces entries of the model's `initial`. If it starts at minus infinity, the
    model settles to a steady state in it. A later one computes all its values, then sets them.
    """

    start: float
    changes: Mapping[str, float | str]


@dataclass(frozen=True)
class Series:
    """`values` (T, n) of states or observables `names` at sorted `times` (T,), which may repeat.

    NaN is a missing value, and what was never measured is a column of NaN. An infinite time is the
    steady state. Without `periods` or the model's t0, the first row or dose starts the experiment.
    """

    names: tuple[str, ...]
    times: Array
    values: Array
    inputs: Inputs | None = None
    label: str = ""  # the experiment's name, where there are several
    censored: Array | None = None  # (T, n): -1 where the truth is below the value, 1 above, else 0
    conditions: Mapping[str, float] = field(default_factory=dict)
    doses: DoseRows | None = None
    early: Array | None = None  # (T,) true for a row taken before a dose at the same time
    # For each row a number (NaN for none), or an expression in the model's parameters.
    covariates: Mapping[str, Array | Sequence[float | str]] = field(default_factory=dict)
    periods: tuple[Period, ...] = ()

    @classmethod
    def restore(cls, stored: Mapping[str, Any]) -> "Series":
        """From what `dataclasses.asdict` gave, in this release or an earlier one."""
        inputs, doses = stored["inputs"], stored.get("doses")
        parts = {
            "names": tuple(stored["names"]),
            "inputs": inputs and Inputs(**{**inputs, "names": tuple(inputs["names"])}),
            "doses": doses and DoseRows(**doses),
            "periods": tuple(Period(**period) for period in stored.get("periods", ())),
        }
        return cls(**{**stored, **parts})
