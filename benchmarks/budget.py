"""Would four times the budget change a verdict of the paper's method?

python benchmarks/budget.py [--run results/full] [--cells ID...]

Repeats single runs of a finished reproduction with the stopping tolerance off, for four times the
L-BFGS iterations that each took, and judges their MSEs again.
"""

import argparse
import json
import tempfile
from contextlib import redirect_stdout
from dataclasses import asdict
from importlib import import_module
from io import StringIO
from pathlib import Path

import yaml
from snakemake.iocontainers import Wildcards

from dedl.storage import load_archive
from dedl.workflow.config import validate
from dedl.workflow.layout import STANDARD, Layout
from dedl.workflow.reproduction.cell import Cell
from dedl.workflow.reproduction.comparison import entry
from dedl.workflow.reproduction.scores import Results
from dedl.workflow.reproduction.specs import Specs

MULTIPLE = 4
CELLS = [
    *(f"discovery/fitzhugh_nagumo/single/rk45/{noise}" for noise in ("0", "0.1", "0.2")),
    "discovery/lorenz/single/rk45/0.2",
    "discovery/heat/single/rk45/0.2",
    *(f"estimation/fitzhugh_nagumo/single/rk45/{noise}" for noise in ("0", "0.2")),
]


def run_job(spec, inputs, output):
    with redirect_stdout(StringIO()):
        import_module(f"dedl.workflow.jobs.{spec['job']}").run(spec, [*map(Path, inputs)], [output])


def iterations(training):
    stored = load_archive(Path(training))
    return len(stored["history"]["total"]) - 1 - stored["adam_epochs"]


def train_longer(cell, layout, specs, training, evaluation):
    wildcards = Wildcards(fromdict={**asdict(cell), "variant": STANDARD, "seed": "0"})
    inputs = [layout.observations(cell.system, cell.noise, 0)]
    if cell.task == "estimation":
        inputs.append(layout.pretraining(cell.system, cell.scheme, 0))
    spec = json.loads((specs.discover if cell.task == "discovery" else specs.finetune)(wildcards))
    spec["training"] |= {
        "lbfgs_iterations": MULTIPLE * iterations(layout.training(cell, 0)),
        "relative_tolerance": 0,
        "absolute_tolerance": 0,
    }
    run_job(spec, inputs, training)
    spec = json.loads(specs.evaluate(Wildcards(fromdict=asdict(cell))))
    run_job(spec, [layout.truth(cell.system), inputs[0], training], evaluation)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", type=Path, default=Path("results/full"))
    parser.add_argument("--cells", nargs="+", default=CELLS)
    arguments = parser.parse_args()
    layout = Layout(str(arguments.run))
    specs = Specs(validate(yaml.safe_load((arguments.run / "config.yaml").read_text())))
    for cell in (Cell(*name.split("/")) for name in arguments.cells):
        with tempfile.TemporaryDirectory() as scratch:
            training, evaluation = Path(scratch, "training.npz"), Path(scratch, "evaluation.npz")
            train_longer(cell, layout, specs, training, evaluation)
            print(f"{cell.id}: {iterations(layout.training(cell, 0))} -> {iterations(training)}")
            runs = [Results.load([path]) for path in (Path(layout.evaluation(cell)), evaluation)]
        for name in runs[0][cell].error_names:
            judged = [entry(results, cell, "mse", name) for results in runs]
            print(f"  {name}:", " -> ".join(f"{e.reproduced:.2e} {e.verdict}" for e in judged))


if __name__ == "__main__":
    main()
