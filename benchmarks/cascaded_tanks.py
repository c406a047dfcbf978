"""Learn the two outflows of the cascaded tanks, and simulate a record that the fit never saw.

    python benchmarks/cascaded_tanks.py [FOLDER] [--seed 0] [--out DIR]

FOLDER holds `cascaded_tanks/`; the default is $DEDL_DATA. The data are by Schoukens, Mattsson,
Wigren and Noel (2016). Only the lower level is measured. The simulation of `validation.csv` sees
its input alone, and starts from the state that was fitted for the first record.
"""

import argparse
import os
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import dedl

# Both tanks are full at 10, and part of what the upper one spills runs into the lower.
MODEL = """
learn: [g, h]
define:
  spill: max(x - 10, 0)/2
equations:
  x: k*u - g(x) - spill
  lower: a*g(x) + b*spill - h(lower) - max(lower - 10, 0)/2
parameters:
  k: [0.001, 1]
  a: [0.1, 10]
  b: [0, 2]
initial:
  x: [0, 10]
  lower: [0, 10]
t0: 0
inputs: [u]
observables:
  y: min(lower, 10)
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=os.environ.get("DEDL_DATA"))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="keep the result folder")
    arguments = parser.parse_args()
    if arguments.folder is None:
        parser.error("give the folder of the public data sets, or set DEDL_DATA")
    folder, began = arguments.folder / "cascaded_tanks", time.process_time()

    def progress(doing, share):
        print(f"{time.process_time() - began:4.0f} s: {doing}", flush=True)

    with TemporaryDirectory() as scratch:
        model = Path(scratch) / "tanks.yaml"
        model.write_text(MODEL)
        fit = dedl.discover(
            folder / "data.csv", model=model, seed=arguments.seed, progress=progress
        )
    print(fit.summary(), f"\n\n{time.process_time() - began:.0f} CPU s", flush=True)
    for name in ("data.csv", "validation.csv"):
        table = pd.read_csv(folder / name)
        simulated = fit.predict(table[["t", "u"]])["y"]
        print(f"RMSE on {name}: {np.sqrt(np.mean((simulated - table['y']) ** 2)):.3f}", flush=True)
    if arguments.out:
        fit.save(arguments.out)


if __name__ == "__main__":
    main()
