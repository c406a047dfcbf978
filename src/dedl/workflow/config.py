"""The schema of the workflow's config. workflow_config.yaml explains each key."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    model_validator,
)

from dedl.data.reading import Reading
from dedl.errors import InputError, suggest
from dedl.models.file import BUILTIN_FOLDER
from dedl.results.settings import MAX_STARTS, Settings, check_whole
from dedl.solvers.collocation.steps import step_named
from dedl.solvers.schemes.registry import SCHEMES, scheme_named
from dedl.workflow.batches import MOST_BATCHES

Item = TypeVar("Item")
FEWEST_SAMPLES = 12


def _distinct(items: list[Item]) -> list[Item]:
    if len(set(items)) < len(items):
        raise ValueError("lists a value twice")
    return items


def _one_of(kind: str, known: list[str]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in known:
            raise ValueError(f"there is no {kind} '{name}'. {suggest(name, known)}")
        return name

    return AfterValidator(check)


def _not_published(run: str) -> str:
    if run.lower() == "published":
        raise ValueError("that folder is kept for `snakemake publish`; choose another name")
    return run


NonNegative = Annotated[float, Field(ge=0)]
Levels = Annotated[list[NonNegative], AfterValidator(_distinct)]
SchemeName = Annotated[str, _one_of("scheme", list(SCHEMES))]
SystemName = Annotated[
    str, _one_of("system", sorted(p.stem for p in BUILTIN_FOLDER.glob("*.yaml")))
]
FolderName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$")]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
        return given


class System(Section):
    stop: PositiveFloat
    step: PositiveFloat
    reference_step: PositiveFloat
    test_size: Annotated[int, Field(ge=2)]
    field_name: str | None = None

    @model_validator(mode="after")
    def _enough_samples(self) -> "System":
        if self.stop / self.step < FEWEST_SAMPLES:
            raise ValueError(f"step leaves fewer than {FEWEST_SAMPLES} samples before stop")
        return self


class Network(Section):
    depth: PositiveInt
    width: PositiveInt
    skip: bool = False


class Training(Section):
    adam_rate: PositiveFloat
    adam_epochs: Annotated[int, Field(ge=0)]
    lbfgs_rate: PositiveFloat = 1.0
    lbfgs_iterations: Annotated[int, Field(ge=0)]
    lbfgs_history: PositiveInt = 50
    window: PositiveInt = 100
    relative_tolerance: NonNegative
    absolute_tolerance: NonNegative


class Experiment(Section):
    noise: Levels
    ensemble_noise: Levels = []
    schemes: Annotated[list[SchemeName], AfterValidator(_distinct), Field(min_length=1)]
    network: Network
    precision: Literal["float32", "float64"] = "float32"


class Noiseless(Section):
    network: Network
    training: Training


class WeightSweep(Section):
    weights: Levels
    scheme: SchemeName
    noise: NonNegative


class Discovery(Experiment):
    input_scale: PositiveFloat | Literal["standardize"] = 1.0
    slopes: Literal["finite_difference", "savitzky_golay"] = "finite_difference"
    slope_window: Annotated[int, Field(ge=5)] = 11
    training: Training
    noiseless: Noiseless | None = None
    weight_sweep: WeightSweep | None = None


class Estimation(Experiment):
    ablation_noise: Levels = []
    draw: tuple[float, float] | None = None
    time_scale: PositiveFloat = 5.0
    ic_weight: NonNegative = 1e3
    pretraining: Training
    finetuning: Training

    @model_validator(mode="after")
    def _possible(self) -> "Estimation":
        if self.draw and self.draw[0] >= self.draw[1]:
            raise ValueError("draw must be [low, high] with low below high")
        if self.network.skip:
            raise ValueError("network.skip applies to discovery alone")
        return self


class Study(Section):
    """The options of `dedl estimate`, or without a model those of `dedl discover`."""

    data: str | None = None  # a PEtab problem, given as the model, names its own
    model: str | None = None
    inputs: list[str] = []
    states: list[str] | None = None
    method: str = "refined"
    scheme: str | None = None
    seed: int = 0
    ensemble: int = 1
    weights: str = "per-column"
    profile: bool = False
    starts: int | None = None
    batch: int = 10  # starts in one job, for a PEtab problem
    from_nominal: bool = False
    time: str | None = None
    columns: dict[str, str] = {}
    decimal: str | None = None
    dates: str | None = None
    time_unit: str | None = None
    time_format: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    interpolate: bool = False

    def part(self, kind: type) -> dict[str, Any]:
        """The keys that make up `Settings` or `Reading`."""
        return self.model_dump(include={item.name for item in fields(kind)})

    @model_validator(mode="after")
    def _possible(self) -> "Study":
        Settings(**self.part(Settings))
        Reading(**self.part(Reading))
        if self.scheme is not None:
            (scheme_named if self.method == "paper" else step_named)(self.scheme)
        if self.model is None and self.data is None:
            raise ValueError("give data, or a PEtab problem as the model")
        check_whole("batch", self.batch, 1, MAX_STARTS)
        if self.data is None and (self.starts or 0) > MOST_BATCHES * self.batch:
            raise ValueError(f"that is over {MOST_BATCHES} batches of starts; raise batch")
        if self.data is not None and (
            self.from_nominal or self.batch != Study.model_fields["batch"].default
        ):
            raise ValueError("batch and from_nominal are for a PEtab problem, which takes no data")
        if self.model is None and (self.profile or self.starts or self.weights != "per-column"):
            raise ValueError("weights, profile and starts need a model")
        if self.model is not None and (self.inputs or self.states):
            raise ValueError("the model file names the states and inputs; leave them out here")
        return self


class Config(Section):
    run: Annotated[FolderName, AfterValidator(_not_published)]
    reduced: bool
    ensemble_size: PositiveInt
    device: Annotated[str, Field(pattern=r"^(cpu|cuda|mps|xpu)(:[0-9]+)?$")]
    refined: bool
    systems: dict[SystemName, System]
    discovery: dict[SystemName, Discovery]
    estimation: dict[SystemName, Estimation]
    studies: dict[FolderName, Study] = {}

    @model_validator(mode="after")
    def _consistent(self) -> "Config":
        for task in ("discovery", "estimation"):
            for name in getattr(self, task).keys() - self.systems.keys():
                raise ValueError(f"{task}.{name} needs an entry systems.{name}")
        for name, experiment in self.discovery.items():
            if experiment.slope_window > self.systems[name].stop / self.systems[name].step:
                raise ValueError(f"discovery.{name}.slope_window is longer than the series")
        return self


def validate(merged: Mapping[str, Any]) -> Config:
    try:
        return Config.model_validate(merged)
    except ValidationError as error:
        faults = [
            f"  {'.'.join(map(str, fault['loc'])) or 'top level'}: "
            + fault["msg"].removeprefix("Value error, ")
            + ("" if isinstance(fault["input"], Mapping) else f" (got {fault['input']!r})")
            for fault in error.errors()
        ]
        raise InputError("\n".join(["The config is not valid:", *faults])) from None
