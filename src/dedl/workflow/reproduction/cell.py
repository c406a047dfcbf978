"""The identity of one result: what was run, on what."""

from dataclasses import dataclass

SINGLE, ENSEMBLE = "single", "ensemble"
NO_PRETRAIN, NO_FINETUNE = "no_pretrain", "no_finetune"
REFINED = "refined"  # in place of a scheme: the refined method chooses its own
WEIGHT_PREFIX = "weight_"


def label(number: float) -> str:
    """The one spelling of a number in paths and ids, so that 1 and 1.0 are the same job."""
    return f"{abs(number):.12g}"


@dataclass(frozen=True)
class Cell:
    """`variant` is single, ensemble, no_pretrain, no_finetune or weight_W."""

    task: str
    system: str
    variant: str
    scheme: str
    noise: str

    @property
    def id(self) -> str:
        """As it begins the ids of the paper's values."""
        return f"{self.task}/{self.system}/{self.variant}/{self.scheme}/{self.noise}"

    @property
    def refined(self) -> bool:
        return self.scheme == REFINED

    @property
    def weight(self) -> float:
        """The weight W of the dynamics term."""
        swept = self.variant.startswith(WEIGHT_PREFIX)
        return float(self.variant.removeprefix(WEIGHT_PREFIX)) if swept else 1.0
