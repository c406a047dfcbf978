"""The Runge-Kutta-Fehlberg 4(5) pair."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from dedl.arrays import Array
from dedl.models.field import Slope

Row = tuple[Fraction, ...]


@dataclass(frozen=True)
class RungeKutta:
    """An explicit Butcher tableau; row i of `coupling` holds the i entries left of the diagonal."""

    order: int
    coupling: tuple[Row, ...]
    weights: Row

    def __post_init__(self) -> None:
        for degree in range(self.order):
            moment = sum(b * c**degree for b, c in zip(self.weights, self.nodes, strict=True))
            if moment != Fraction(1, degree + 1):
                raise ValueError(f"The tableau does not integrate t^{degree} exactly.")

    @property
    def nodes(self) -> Row:
        return tuple(sum(row, Fraction(0)) for row in self.coupling)

    @cached_property
    def _floats(self) -> tuple[list[Array], Array, Array]:
        rows = [np.array(row, float) for row in self.coupling]
        return rows, np.array(self.weights, float), np.array(self.nodes, float)

    def step(self, slope: Slope, t: float, x: Array, h: float) -> Array:
        rows, weights, nodes = self._floats
        stages = np.empty((len(rows), len(x)))
        for i, row in enumerate(rows):
            stages[i] = slope(t + nodes[i] * h, x + h * (row @ stages[:i]))
        return x + h * (weights @ stages)

    def integrate(self, slope: Slope, initial: Array, times: Array) -> Array:
        """The states (T, n) at `times`, one step from each to the next."""
        states = np.empty((len(times), len(initial)))
        states[0] = initial
        for k, h in enumerate(np.diff(times)):
            states[k + 1] = self.step(slope, times[k], states[k], h)
        return states


def _row(text: str) -> Row:
    return tuple(Fraction(entry) for entry in text.split())


_COUPLING = (
    _row(""),
    _row("1/4"),
    _row("3/32 9/32"),
    _row("1932/2197 -7200/2197 7296/2197"),
    _row("439/216 -8 3680/513 -845/4104"),
    _row("-8/27 2 -3544/2565 1859/4104 -11/40"),
)
FEHLBERG_4 = RungeKutta(4, _COUPLING, _row("25/216 0 1408/2565 2197/4104 -1/5 0"))
FEHLBERG_5 = RungeKutta(5, _COUPLING, _row("16/135 0 6656/12825 28561/56430 -9/50 2/55"))
