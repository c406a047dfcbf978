"""The plans of a run: the default reading's, and one for each other reading of the paper."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path

from dedl.errors import InputError
from dedl.workflow.config import Config
from dedl.workflow.layout import BASELINE, DEFAULT, Layout
from dedl.workflow.reproduction import grid
from dedl.workflow.reproduction.cell import ENSEMBLE, Cell
from dedl.workflow.reproduction.plan import Plan
from dedl.workflow.reproduction.scores import Results, aggregate

FIRST_SEED = 1000


class Readings:
    """Readings run on seeds that the main tables do not use, and so does their baseline."""

    def __init__(self, config: Config, layout: Layout) -> None:
        self.config, cells = config, grid.cells(config)
        self.chosen = list(config.readings if config.run_readings == "all" else config.run_readings)
        self.first_seed = max(FIRST_SEED, config.ensemble_size, config.seeds)
        self.default = Plan(config, layout, cells)
        self.plans = {DEFAULT: self.default}
        scopes = {name: self._scope(name, cells) for name in config.readings}
        needed = {cell for name in self.chosen for cell in scopes[name]}
        self._add(BASELINE, config, [cell for cell in cells if cell in needed])
        for name, scope in scopes.items():
            self._add(name, config.read_as(name), scope)
        self._by_root = {plan.layout.root: plan for plan in self.plans.values()}

    def _scope(self, name: str, cells: list[Cell]) -> list[Cell]:
        """The cells that a reading names, among the experiments that it changes."""
        reading = self.config.readings[name]
        for pattern in reading.cells:
            if not any(fnmatchcase(task, pattern.split("/")[0]) for task in grid.TASKS):
                raise InputError(
                    f"readings.{name}.cells: '{pattern}' can match nothing. A cell is named "
                    "task/system/variant/scheme/noise, as in estimation/enzyme/single/*/0.2."
                )
        return [
            cell
            for cell in cells
            if not cell.refined
            and self.touches(name, cell)
            and any(fnmatchcase(cell.id, pattern) for pattern in reading.cells)
        ]

    def _add(self, name: str, config: Config, cells: list[Cell]) -> None:
        smaller = config.model_copy(
            update={"ensemble_size": min(config.ensemble_size, config.seeds)}
        )
        layout, earlier = self.default.layout.of_reading(name), list(self.plans.values())
        self.plans[name] = Plan(smaller, layout, cells, self.first_seed, earlier)

    def touches(self, name: str, cell: Cell) -> bool:
        changes = self.config.readings[name].changes
        return any(
            cell.system in systems
            for key, systems in changes.items()
            if key in ("systems", cell.task)
        )

    def at(self, root: str) -> Plan:
        return self._by_root[root]

    def changed(self, name: str) -> list[Cell]:
        """Those of a reading's cells whose scores are not simply the baseline's."""
        own, baseline = self.plans[name], self.plans[BASELINE]
        return [c for c in own.cells if own.path("evaluation", c) != baseline.path("evaluation", c)]

    def evaluations(self, names: Iterable[str] | None = None) -> list[str]:
        """Those that the readings of these names need; by default, the run's readings."""
        paths = [
            plan.path("evaluation", cell)
            for name in (self.chosen if names is None else names)
            for plan in (self.plans[BASELINE], self.plans[name])
            for cell in self.plans[name].cells
        ]
        return list(dict.fromkeys(paths))

    def trainings(self) -> dict[str, tuple[str, str, str]]:
        """The path of every training and fit, once each, with its (method, stage, system)."""
        found = dict(self.default.trainings())
        for name in (BASELINE, *self.chosen):
            for path, (_, stage, system) in self.plans[name].trainings():
                found.setdefault(path, ("readings", stage, system))
        return found

    def load(self, name: str, cells: Iterable[Cell]) -> Results:
        paths = (Path(self.plans[name].path("evaluation", cell)) for cell in cells)
        return Results(
            (cell, aggregate(scores) if cell.variant == ENSEMBLE else scores)
            for cell, scores in Results.load(paths).items()
        )
