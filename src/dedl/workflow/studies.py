"""The files and job specs of the studies: users' own data, fitted inside the workflow."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dedl.data.reading import Reading
from dedl.errors import InputError
from dedl.models.file import locate
from dedl.results.settings import METHOD_MODULES, Settings
from dedl.text import placed
from dedl.workflow.config import Config
from dedl.workflow.fingerprint import digest, fingerprint
from dedl.workflow.layout import Layout
from dedl.workflow.location import TEMPLATES
from dedl.workflow.reproduction.specs import spec

_RESULTS = ("report.tex", "fit.pdf", "result.json", "fit.csv", "fit.png", "fit.npz")


@dataclass(frozen=True)
class Studies:
    config: Config
    layout: Layout

    def file(self, study: str, name: str) -> str:
        return f"{self.layout.root}/studies/{study}/{name}"

    def problem(self, study: str) -> str:
        return self.file(study, "problem.npz")

    def member(self, study: str, seed: int | str) -> str:
        return self.file(study, f"members/seed{seed}.npz")

    def members(self, study: str) -> list[str]:
        chosen = self.config.studies[study]
        return [self.member(study, chosen.seed + i) for i in range(chosen.ensemble)]

    def results(self, study: str) -> list[str]:
        return [self.file(study, name) for name in _RESULTS]

    def products(self, study: str, typeset: bool) -> list[str]:
        """With the members, since Snakemake does not miss a file whose products are up to date."""
        pdf = [self.file(study, "report.pdf")] if typeset else []
        return [*pdf, *self.results(study), *self.members(study)]

    def sources(self, study: str) -> dict[str, str]:
        """A digest of each of the user's files, so that their content decides what is rerun."""
        chosen, digests = self.config.studies[study], {}
        for key, name in {"model": chosen.model, "data": chosen.data}.items():
            if name is not None:
                with placed(f"studies.{study}.{key}: {name}"):
                    path = locate(name) if key == "model" else Path(name)
                    if not path.is_file():
                        raise InputError(
                            "there is no such file. Paths start at the working folder."
                        )
                digests[name] = digest(path)
        return digests

    def read_spec(self, wildcards: Any) -> str:
        study = self.config.studies[wildcards.study]
        return spec(
            "study_read",
            **study.model_dump(include={"model", "data", "inputs", "states"}),
            reading=study.part(Reading),
            sources=self.sources(wildcards.study),
        )

    def fit_spec(self, wildcards: Any) -> str:
        """It leaves out the ensemble's size, so that a larger one keeps the members it has."""
        study = self.config.studies[wildcards.study]
        method = METHOD_MODULES["discover" if study.model is None else "estimate", study.method]
        settings = study.part(Settings) | {"seed": int(wildcards.seed), "ensemble": 1}
        return spec("study_fit", settings=settings, method_code=fingerprint(method))

    def report_spec(self, wildcards: Any) -> str:
        return spec(
            "study_report",
            study=wildcards.study,
            settings=self.config.studies[wildcards.study].part(Settings),
            sources=self.sources(wildcards.study),
            templates=digest(TEMPLATES / "preamble.tex.j2", TEMPLATES / "study.tex.j2"),
        )
