"""How to fit: the choices that the command line, Python and the workflow share."""

from dataclasses import dataclass
from numbers import Integral

from dedl.errors import InputError, suggest
from dedl.paper.settings import Architecture
from dedl.problems.outcome import LIKELIHOODS

MAX_MEMBERS = 1000
MAX_STARTS = 100_000
MAX_CORES = 1024
DEFAULT_CHAINS, DEFAULT_DRAWS = 4, 1000
FEWEST_DRAWS, MAX_DRAWS = 20, 1_000_000  # of a chain
FEWEST_RESAMPLES, RESAMPLES, MAX_RESAMPLES = 40, 200, 10_000
MOST_SUBJECTS = 100_000  # that are simulated

# Imported on demand, so that neither method pays for the other's imports.
METHOD_MODULES = {
    ("estimate", "refined"): "dedl.estimation.estimate",
    ("population", "refined"): "dedl.populations.outcome",
    ("discover", "refined"): "dedl.discovery.discover",
    ("learn", "refined"): "dedl.discovery.learn",
    ("estimate", "paper"): "dedl.paper.own_data",
    ("discover", "paper"): "dedl.paper.own_data",
}


@dataclass(frozen=True)
class Settings:
    method: str = "refined"
    scheme: str | None = None
    seed: int = 0
    ensemble: int = 1
    weights: str = "per-column"
    profile: bool = False
    starts: int | None = None  # None searches until better optima stop appearing
    from_nominal: bool = False  # a PEtab problem's nominal values are the first start
    # Of the paper's method. None is tanh layers, on the compiled twin, on the CPU.
    activation: str | None = None
    factory: str | None = None
    backend: str | None = None
    device: str | None = None
    # Of `sample` alone.
    chains: int | None = None
    draws: int | None = None
    # Of a population. None is the exact likelihood, and intervals from its curvature.
    likelihood: str | None = None
    intervals: str | None = None
    resamples: int | None = None  # of a bootstrap

    @property
    def of_the_network(self) -> dict[str, str]:
        keys = ("activation", "factory", "backend", "device")
        return {key: value for key in keys if (value := getattr(self, key)) is not None}

    @property
    def bootstrap(self) -> range:
        """The numbers of its resamples."""
        return range(1, 1 + (self.resamples or RESAMPLES) * (self.intervals == "bootstrap"))

    def __post_init__(self) -> None:
        allowed = {"method": ("refined", "paper"), "weights": ("per-column", "equal")}
        for name, choices in allowed.items():
            if (chosen := getattr(self, name)) not in choices:
                raise InputError(f"{name} cannot be '{chosen}'. {suggest(str(chosen), choices)}")
        if self.likelihood not in (None, *LIKELIHOODS):
            known = " or ".join(LIKELIHOODS)
            raise InputError(f"likelihood cannot be '{self.likelihood}'. Choose {known}.")
        if self.intervals not in (None, "bootstrap"):
            raise InputError(f"intervals cannot be '{self.intervals}'. The choice is bootstrap.")
        if self.resamples is not None:
            check_whole("resamples", self.resamples, FEWEST_RESAMPLES, MAX_RESAMPLES)
            if not self.intervals:
                raise InputError("resamples are a bootstrap's. Add --intervals bootstrap.")
        if self.backend not in (None, "auto", "torch"):
            raise InputError(f"backend cannot be '{self.backend}'. Choose auto or torch.")
        if self.activation is not None:
            Architecture(activation=self.activation)
        if self.method != "paper" and self.of_the_network:
            raise InputError(
                f"{next(iter(self.of_the_network))} is a choice of the paper's method. Add "
                "--method paper, or leave it out."
            )
        check_whole("seed", self.seed, 0, 2**31 - 1)
        check_whole("ensemble", self.ensemble, 1, MAX_MEMBERS)
        if self.chains is not None or self.draws is not None:
            check_whole("chains", self.chains, 1, MAX_CORES)
            check_whole("draws", self.draws, FEWEST_DRAWS, MAX_DRAWS)
        if self.starts is not None:
            check_whole("starts", self.starts, 1, MAX_STARTS)
            if self.method == "paper":
                raise InputError(
                    "the paper's method has one random start. Use --ensemble for more, or use "
                    "--method refined."
                )
        if self.profile and self.method == "paper":
            raise InputError(
                "the paper's method has no likelihood to profile. Leave out --profile, or use "
                "--method refined."
            )


def check_whole(name: str, value: object, least: int, most: int) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
