"""One experiment's observations."""

from dataclasses import dataclass

from dedl.arrays import Array
from dedl.models.inputs import Inputs


@dataclass(frozen=True)
class Series:
    """`values` (T, n) of the states `names` at sorted `times` (T,), which may repeat.

    NaN is a missing value, and a state that was never observed is a column of NaN.
    """

    names: tuple[str, ...]
    times: Array
    values: Array
    inputs: Inputs | None = None
    label: str = ""  # the experiment's name, where there are several
