"""What a reader has to tell the user, short of refusing the file."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Remarks:
    notes: list[str] = field(default_factory=list)  # each choice that was made
    warnings: list[str] = field(default_factory=list)  # each doubt, with what settles it
