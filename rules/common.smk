# What every rule shares.

import sys

from dedl.workflow.reproduction.cell import REFINED, Cell
from dedl.workflow.reproduction.catalog import targets
from dedl.solvers.schemes.registry import SCHEMES

PYTHON = sys.executable
JOB = (
    "{PYTHON:q} -m dedl.workflow.jobs {params.spec:q} --input {input:q} --output {output:q}"
    " > {log:q} 2>&1"
)
# A command line has room for some 1,500 paths, so this job finds its inputs from the config.
JOB_OF_MANY_INPUTS = JOB.replace(" --input {input:q}", "")
OBSERVATIONS = layout.observations("{system}", "{noise}", "{seed}")
NUMBER = r"(?:0|[1-9][0-9]*)(?:\.[0-9]*[1-9])?(?:e[-+][0-9]+)?"


wildcard_constraints:
    task="discovery|estimation",
    system="|".join(settings.systems),
    variant=f"standard|single|ensemble|no_pretrain|no_finetune|weight_{NUMBER}",
    scheme="|".join([*SCHEMES, REFINED]),
    noise=NUMBER,
    seed="0|[1-9][0-9]*",


def pattern(**fixed):
    """A cell whose other parts are wildcards."""
    parts = ("task", "system", "variant", "scheme", "noise")
    return Cell(*(fixed.get(part, "{" + part + "}") for part in parts))


def growing(amount):
    """A resource that doubles on each retry."""
    return lambda wildcards, attempt: amount * 2 ** (attempt - 1)
