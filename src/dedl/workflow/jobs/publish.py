"""Replace results/published/ with the given files of a run."""

import shutil
from pathlib import Path
from typing import Any


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    root = Path(spec["root"])
    published, staged = root.with_name("published"), root.with_name(".published.partial")
    shutil.rmtree(staged, ignore_errors=True)
    for file in inputs:
        copy = staged / file.relative_to(root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    shutil.rmtree(published, ignore_errors=True)
    staged.rename(published)
