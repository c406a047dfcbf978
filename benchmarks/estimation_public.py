"""Run `dedl estimate --weights equal` on measured data sets, and compare with their known optima.

Each case is a folder of model.yaml, data.csv and expected.json, which holds `sse`, and by name the
`estimates` and their `stderr`. Times are those of the whole command, imports and picture included.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np


def run(case, seed):
    """The command's result.json, and its CPU time."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "dedl", "estimate", case / "model.yaml", case / "data.csv"]
        options = ["--weights", "equal", "--seed", str(seed), "--out", out]
        before = sum(os.times()[2:4])
        subprocess.run([*command, *options], stdout=subprocess.DEVNULL, check=False)
        return json.loads(Path(out, "result.json").read_text()), sum(os.times()[2:4]) - before


def largest_error(results, key, expected):
    pairs = [(r["parameters"][name][key], x) for r in results for name, x in expected.items()]
    found, wanted = np.array(pairs, float).T
    return np.abs(found / wanted - 1).max()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    for case in arguments.cases:
        expected = json.loads((case / "expected.json").read_text())
        results, seconds = zip(*(run(case, seed) for seed in range(arguments.seeds)), strict=True)
        print(
            f"{case.name:15} converged {sum(r['converged'] for r in results)} of {len(results)}; "
            f"at worst: SSE {max(r['sse'] for r in results) / expected['sse'] - 1:+.0e}, "
            f"estimates {largest_error(results, 'estimate', expected['estimates']):.0e}, "
            f"standard errors {largest_error(results, 'stderr', expected['stderr']):.0e}, "
            f"{max(seconds):.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
