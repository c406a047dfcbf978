"""The CPU time of a whole `dedl estimate` command, beside that of an earlier commit.

    python benchmarks/command.py [MODEL DATA] [--base COMMIT] [--repeats N]

The two take turns on one core, after a run of each that warms its caches. The time includes
starting Python, the imports, drawing and saving.
"""

import argparse
import io
import json
import os
import resource
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = ROOT / "examples" / "outbreak"
LAST_RELEASE = "0460591"


def check_out(commit: str, folder: Path) -> Path:
    command = ["git", "-C", str(ROOT), "archive", commit, "src"]
    packed = subprocess.run(command, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder, filter="data")
    return folder / "src"


def cpu_seconds(source: Path, files: list[Path], out: Path) -> float:
    """Of one command, with the package in `source`."""
    environment = os.environ | {"PYTHONPATH": str(source)}
    environment |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    command = [sys.executable, "-m", "dedl", "estimate", *map(str, files), "--out", str(out)]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode not in (0, 3):
        sys.exit(f"With {source}, the command failed:\n{done.stderr}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", nargs="?", type=Path, default=EXAMPLE / "model.yaml")
    parser.add_argument("data", nargs="?", type=Path, default=EXAMPLE / "data.csv")
    parser.add_argument("--base", default=LAST_RELEASE, help="the commit to compare with")
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    with tempfile.TemporaryDirectory() as scratch:
        sources = {"base": check_out(given.base, Path(scratch)), "now": ROOT / "src"}
        times: dict[str, list[float]] = {name: [] for name in sources}
        for _ in range(given.repeats + 1):
            for name, source in sources.items():
                out = Path(scratch, name)
                times[name].append(cpu_seconds(source, [given.model, given.data], out))
        for name, (first, *warm) in times.items():
            result = json.loads(Path(scratch, name, "result.json").read_text())
            print(
                f"{name:4}  {statistics.median(warm):6.2f} CPU-s ({min(warm):.2f} to "
                f"{max(warm):.2f}; first run {first:.2f})  sse {result['sse']}  "
                f"converged {result['converged']}"
            )
    ratios = [now / base for base, now in zip(times["base"][1:], times["now"][1:], strict=True)]
    print(f"now / {given.base}: {statistics.median(ratios):.2f}")


if __name__ == "__main__":
    main()
