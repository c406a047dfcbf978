"""The result of fitting, the same for both tasks and both methods."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

from dedl.arrays import Array
from dedl.models.field import Field
from dedl.problems.draws import Draws

Progress = Callable[[str, float], None]
"""Told what a fit is doing, and roughly what share of the work is done."""

LIKELIHOODS = ("exact", "focei")  # of a population

# A derived quantity may be undefined. The last three are the paper's method's.
Status = Literal[
    "ok", "at-bound", "unidentifiable", "undefined", "diverged", "out-of-range", "doubtful"
]


@dataclass(frozen=True)
class Estimate:
    estimate: float
    stderr: float | None = None
    interval: tuple[float, float] | None = None  # at 95%
    status: Status = "ok"
    open: tuple[bool, bool] | None = None  # which ends are set by a range, and not by the data
    # Of a posterior, whose estimate is its median: its effective draws, and its chains' R-hat.
    ess: float | None = None
    rhat: float | None = None

    def covering(self, others: "Iterable[Estimate]") -> "Estimate":
        """With an interval, if it has one, that also holds those of the `others`."""
        if self.interval is None:
            return self
        ends = [end for each in (self, *others) for end in each.interval or (each.estimate,)]
        return replace(self, interval=(min(ends), max(ends)))


@dataclass(frozen=True)
class FittedRun:
    """What a fit found for one experiment."""

    t0: float
    initial: Array  # (n,) at t0
    states: Array  # (T, n): the method's own estimate of the states at the series' times
    theta: Array | None = None  # in place of the outcome's, where some are this experiment's own
    # From refined estimation, like the series' values: what the fit expects of each, and its
    # residual made standard normal. NaN where nothing was measured; a censored value has none.
    means: Array | None = None
    residuals: Array | None = None


@dataclass(frozen=True)
class Criteria:
    nll: float  # with its constants, and without the priors
    objective: float  # with the priors' penalties: what the fit minimised
    unknowns: int  # the noise's among them
    measurements: int

    @property
    def aic(self) -> float:
        return 2 * self.nll + 2 * self.unknowns

    @property
    def nonmem_objective(self) -> float:
        return 2 * self.nll - self.measurements * math.log(2 * math.pi)

    @property
    def bic(self) -> float:
        return 2 * self.nll + self.unknowns * math.log(self.measurements)


@dataclass(frozen=True)
class PopulationRecord:
    """Of a model with `varies`. Its runs and draws hold each subject's own values."""

    likelihood: str  # one of LIKELIHOODS
    nll_error: float  # the numerical standard error of the marginal likelihood
    shrinkage: dict[str, float]  # by effect: 1 less the SD of the subjects' modes over the spread
    residual_shrinkage: float  # 1 less the SD of the standardised residuals
    typical: Array  # like `Draws.own` on one occasion, if each subject were typical


@dataclass(frozen=True)
class Rival:
    """One form of a learned function."""

    formula: str | None  # None for the smooth curve
    evidence: float  # the log of evidence times prior, less that of the best law
    share: float  # of the band's draws


@dataclass(frozen=True)
class CrossSection:
    """A learned function along one argument, through the point `through` (d,)."""

    grid: Array
    values: Array
    lower: Array
    upper: Array
    visited: Array  # the values of that argument in the data, near this line
    through: Array


@dataclass(frozen=True)
class Learned:
    """A function of a model's `learn`, or with no model one state's whole rate."""

    name: str
    arguments: tuple[str, ...]
    formula: str
    rivals: tuple[Rival, ...]  # with the formula itself first
    symbolic: str = ""  # with the names of its constants
    call: tuple[str, ...] = ()  # what the model first gives it as arguments
    sections: tuple[CrossSection, ...] = ()

    @property
    def flexible(self) -> bool:
        return self.rivals[0].formula is None


@dataclass(frozen=True)
class Covered:
    """Where a law was learned: `points` (M, d) of the states, of some inputs, or of a function's
    arguments, whose texts are in `calls`."""

    STATES: ClassVar[str] = "the states that the field was learned on"

    label: str
    points: Array
    calls: tuple[tuple[str, ...], ...] = ()
    inputs: tuple[int, ...] = ()


@dataclass(frozen=True)
class Outcome:
    task: Literal["estimate", "discover"]
    method: Literal["refined", "paper"]
    converged: bool
    dynamics: Field
    theta: Array  # (p,)
    runs: tuple[FittedRun, ...]  # one for each series, in their order
    sse: float  # unweighted, of an accurate solution against the data; NaN if that blows up
    noise: dict[str, float]  # the standard deviation of each measured column's noise
    parameters: dict[str, Estimate] = field(default_factory=dict)  # with `S(0)`, `S(0)[run1]`
    correlation: Array | None = None  # among `parameters`; NaN where it does not exist
    draws: tuple[Draws, ...] = ()  # of the fitted model, and then of its rivals
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)  # plain values, such as starts agreed
    likelihood: Criteria | None = None
    # By measured column: the noise's `kind`, and each of its sizes that was estimated.
    noise_model: dict[str, dict[str, Any]] = field(default_factory=dict)
    noise_intervals: dict[str, dict[str, Any]] = field(default_factory=dict)  # of those sizes
    derived: dict[str, Estimate] = field(default_factory=dict)  # with `AUC[run1]`
    population: PopulationRecord | None = None
    # From refined discovery.
    functions: tuple[Learned, ...] = ()
    covered: tuple[Covered, ...] = ()

    @property
    def outputs(self) -> tuple[str, ...]:
        """The columns of a forecast: the states, and then a model's observables."""
        return getattr(self.dynamics, "outputs", self.dynamics.states)

    @property
    def possible(self) -> tuple[Draws, ...]:
        """The `draws`, or for a method that makes none, its estimate alone."""
        if self.draws:
            return self.draws
        thetas = [(self.theta if run.theta is None else run.theta)[None] for run in self.runs]
        return (Draws.of(self.dynamics, thetas, [run.initial[None] for run in self.runs]),)

    @property
    def sampling(self) -> dict[str, Any]:
        """How the chains ran, if the draws are a posterior's; and else nothing."""
        return self.details.get("sampling", {})

    @property
    def has_band(self) -> bool:
        return len(self.draws) > 1 or any(map(len, self.draws))
