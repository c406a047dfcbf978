"""Where each artifact of a run lives. Given "{name}" for a part, a path is a rule's pattern."""

from dataclasses import dataclass

from dedl.workflow.reproduction.cell import ENSEMBLE, NO_FINETUNE, SINGLE, WEIGHT_PREFIX, Cell

STANDARD = "standard"
# The variants that are all the method as printed, and so share their trainings.
_SAME_AS_STANDARD = (SINGLE, ENSEMBLE, f"{WEIGHT_PREFIX}1")


@dataclass(frozen=True)
class Layout:
    root: str

    def exact(self, system: str) -> str:
        return f"{self.root}/data/{system}/exact.npz"

    def truth(self, system: str) -> str:
        return f"{self.root}/data/{system}/truth.npz"

    def observations(self, system: str, noise: str, seed: int | str) -> str:
        return f"{self.root}/data/{system}/noise{noise}/seed{seed}.npz"

    def pretraining(self, system: str, scheme: str, seed: int | str) -> str:
        return f"{self.root}/trainings/pretraining/{system}/{scheme}/seed{seed}.npz"

    def training(self, cell: Cell, seed: int | str) -> str:
        if cell.refined:
            return f"{self.root}/refined/{cell.task}/{cell.system}/noise{cell.noise}/seed{seed}.npz"
        if cell.variant == NO_FINETUNE:
            return self.pretraining(cell.system, cell.scheme, seed)
        variant = STANDARD if cell.variant in _SAME_AS_STANDARD else cell.variant
        folder = f"{cell.task}/{cell.system}/{variant}/{cell.scheme}/noise{cell.noise}"
        return f"{self.root}/trainings/{folder}/seed{seed}.npz"

    def evaluation(self, cell: Cell) -> str:
        return f"{self.root}/evaluations/{self._name(cell)}.npz"

    def aggregate(self, cell: Cell) -> str:
        return f"{self.root}/aggregates/{self._name(cell)}.npz"

    def scores(self, cell: Cell) -> str:
        """What tables and figures read of a cell."""
        return self.aggregate(cell) if cell.variant == ENSEMBLE else self.evaluation(cell)

    def rendered(self, kind: str, name: str) -> list[str]:
        """The files of a table or figure."""
        suffixes = ("tex", "csv") if kind == "table" else ("pdf",)
        return [f"{self.root}/{kind}s/{name}.{suffix}" for suffix in suffixes]

    def log(self, artifact: str) -> str:
        return self._beside("logs", artifact, "log")

    def benchmark(self, artifact: str) -> str:
        return self._beside("benchmarks", artifact, "tsv")

    def _beside(self, folder: str, artifact: str, suffix: str) -> str:
        inside = artifact.removeprefix(f"{self.root}/").removesuffix(".npz")
        return f"{self.root}/{folder}/{inside}.{suffix}"

    @staticmethod
    def _name(cell: Cell) -> str:
        return f"{cell.task}/{cell.system}/{cell.variant}/{cell.scheme}/noise{cell.noise}"
