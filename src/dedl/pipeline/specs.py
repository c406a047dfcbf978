"""Each job's spec: the settings that it reads and a hash of its code, as one line of JSON.

The spec is a rule's only parameter, so Snakemake reruns a job exactly when its spec changes.
"""

import json
from dataclasses import dataclass
from functools import cache
from typing import Any

from dedl.analysis.cell import Cell
from dedl.models.file import read_model
from dedl.pipeline.config import Config
from dedl.pipeline.fingerprint import fingerprint
from dedl.schemes.fehlberg import RungeKutta
from dedl.schemes.registry import SCHEMES

_system = cache(read_model)


def spec(job: str, **settings: Any) -> str:
    one_step = isinstance(SCHEMES.get(settings.get("scheme", "")), RungeKutta)
    unused = ("dedl.schemes.multistep",) if one_step else ()
    code = fingerprint(f"dedl.pipeline.jobs.{job}", unused)
    return json.dumps({"job": job, "code": code, **settings})


def cell_of(wildcards: Any, **fixed: str) -> Cell:
    parts = {**dict(wildcards.items()), **fixed}
    return Cell(*(parts[name] for name in ("task", "system", "variant", "scheme", "noise")))


@dataclass(frozen=True)
class TrainingSpecs:
    """Each method takes a job's wildcards."""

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
