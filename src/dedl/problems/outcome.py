"""The result of fitting, the same for both tasks and both methods."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from dedl.arrays import Array
from dedl.models.field import Field

Progress = Callable[[str, float], None]
"""Told what a fit is doing, and roughly what share of the work is done."""


@dataclass(frozen=True)
class Estimate:
    estimate: float
    stderr: float | None = None
    interval: tuple[float, float] | None = None  # at 95%
    status: Literal["ok", "at-bound", "unidentifiable"] = "ok"


@dataclass(frozen=True)
class FittedRun:
    """What a fit found for one experiment."""

    t0: float
    initial: Array  # (n,) at t0
    states: Array  # (T, n): the method's own estimate of the states at the series' times
    initial_draws: Array | None = None  # (K, n), paired row by row with `Outcome.theta_draws`


@dataclass(frozen=True)
class Outcome:
    task: Literal["estimate", "discover"]
    method: Literal["refined", "paper"]
    converged: bool
    dynamics: Field
    theta: Array  # (p,)
    runs: tuple[FittedRun, ...]  # one for each series, in their order
    sse: float  # unweighted, of an accurate solution against the data; NaN if that blows up
    noise: dict[str, float]  # the standard deviation of each observed state's noise
    parameters: dict[str, Estimate] = field(default_factory=dict)  # with `S(0)`, `S(0)[run1]`
    correlation: Array | None = None  # among `parameters`; NaN where it does not exist
    theta_draws: Array | None = None  # (K, p) plausible values, whose solutions give the band
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)  # plain values, such as starts agreed
