"""Each job's spec: the settings that it reads and a hash of its code, as one line of JSON.

The spec is a rule's only parameter, so Snakemake reruns a job exactly when its spec changes.
"""

import json
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

from dedl.models.file import read_model
from dedl.solvers.schemes.fehlberg import RungeKutta
from dedl.solvers.schemes.registry import SCHEMES
from dedl.workflow.config import Config
from dedl.workflow.fingerprint import digest, fingerprint
from dedl.workflow.location import TEMPLATES
from dedl.workflow.reproduction.catalog import Item
from dedl.workflow.reproduction.cell import Cell
from dedl.workflow.reproduction.comparison import PAPER_VALUES

_system = cache(read_model)


def spec(job: str, **settings: Any) -> str:
    one_step = isinstance(SCHEMES.get(settings.get("scheme", "")), RungeKutta)
    unused = ("dedl.solvers.schemes.multistep",) if one_step else ()
    code = fingerprint(f"dedl.workflow.jobs.{job}", unused)
    return json.dumps({"job": job, "code": code, **settings})


def cell_of(wildcards: Any, **fixed: str) -> Cell:
    parts = {**dict(wildcards.items()), **fixed}
    return Cell(*(parts[name] for name in ("task", "system", "variant", "scheme", "noise")))


@dataclass(frozen=True)
class Specs:
    """One method a rule."""

    config: Config

    def solve(self, wildcards: Any) -> str:
        return self._solve(wildcards.system, exclude={"test_size", "field_name"})

    def solve_for_tests(self, wildcards: Any) -> str:
        return self._solve(wildcards.system, exclude={"field_name"})

    def _solve(self, system: str, exclude: set[str]) -> str:
        sampling = self.config.systems[system].model_dump(exclude=exclude)
        model, values = _system(system).model.export(), _system(system).values
        return spec("solve", system=system, model=model, values=values, **sampling)

    def add_noise(self, wildcards: Any) -> str:
        return spec("add_noise", **wildcards)

    def discover(self, wildcards: Any) -> str:
        cell = cell_of(wildcards, task="discovery")
        experiment = self.config.discovery[cell.system]
        settings = experiment.model_dump(
            include={"network", "training", "precision", "input_scale", "slopes", "slope_window"}
        )
        if experiment.noiseless and not float(cell.noise):
            settings |= experiment.noiseless.model_dump()
        return self._training("discover", wildcards, dynamics_weight=cell.weight, **settings)

    def pretrain(self, wildcards: Any) -> str:
        schedule = self.config.estimation[wildcards.system].pretraining
        return self._estimation("pretrain", wildcards, training=schedule.model_dump())

    def finetune(self, wildcards: Any) -> str:
        experiment = self.config.estimation[wildcards.system]
        schedule = experiment.finetuning.model_dump()
        weight = experiment.ic_weight
        return self._estimation("finetune", wildcards, training=schedule, ic_weight=weight)

    def _estimation(self, job: str, wildcards: Any, **settings: Any) -> str:
        experiment = self.config.estimation[wildcards.system]
        settings |= experiment.model_dump(include={"network", "precision", "draw", "time_scale"})
        model = _system(wildcards.system).model.export()
        return self._training(job, wildcards, model=model, **settings)

    def _training(self, job: str, wildcards: Any, **settings: Any) -> str:
        return spec(job, **wildcards, device=self.config.device, **settings)

    def discover_refined(self, wildcards: Any) -> str:
        return spec("discover_refined", seed=int(wildcards.seed))

    def estimate_refined(self, wildcards: Any) -> str:
        model = _system(wildcards.system).model.export()
        return spec("estimate_refined", seed=int(wildcards.seed), model=model)

    def evaluate(self, wildcards: Any) -> str:
        cell = cell_of(wildcards)
        job = "evaluate_refined" if cell.refined else "evaluate"
        return spec(job, cell=asdict(cell), field_name=self.config.systems[cell.system].field_name)

    def aggregate(self, wildcards: Any) -> str:
        return spec("aggregate")

    def compare(self, wildcards: Any) -> str:
        return spec("compare", printed=digest(PAPER_VALUES))

    def render(self, item: Item) -> str:
        template = [TEMPLATES / "table.tex.j2"] if item.kind == "table" else []
        return spec(
            f"render_{item.kind}",
            maker=item.maker,
            maker_code=fingerprint(f"dedl.workflow.reproduction.{item.maker.partition(':')[0]}"),
            files=digest(PAPER_VALUES, *template),
            cells=[asdict(cell) for cell in item.cells],
        )

    def resolved(self, job: str) -> str:
        """For the jobs that describe the whole run."""
        templates = sorted(set(TEMPLATES.glob("*.j2")) - set(TEMPLATES.glob("study*")))
        config = self.config.model_dump(mode="json", exclude={"studies"})
        return spec(job, config=config, files=digest(PAPER_VALUES, *templates))

    def typeset(self, wildcards: Any) -> str:
        return spec("typeset")

    def publish(self, root: str) -> str:
        return spec("publish", root=root)

    def verify(self, wildcards: Any) -> str:
        return spec("verify", config=self.config.model_dump(mode="json"))
