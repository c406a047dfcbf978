"""Run one job: python -m dedl.workflow.jobs SPEC --input FILE... --output FILE..."""

import argparse
import gc
import json
import os
import shlex
import sys
from importlib import import_module
from pathlib import Path

from dedl.workflow.server import hand_over


def main(given: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec", type=json.loads)
    parser.add_argument("--input", nargs="*", type=Path, default=[])
    parser.add_argument("--output", nargs="*", type=Path, default=[])
    arguments = parser.parse_args(given)

    # Imports make many objects and no garbage, so collecting meanwhile only takes time.
    gc.disable()
    job = import_module(f"dedl.workflow.jobs.{arguments.spec['job']}")
    from dedl.errors import InputError
    from dedl.storage import DamagedArchive

    gc.freeze()
    gc.enable()
    try:
        job.run(arguments.spec, arguments.input, arguments.output)
    except DamagedArchive as error:
        remedy = f"rm {shlex.quote(str(error.path))}"
        print(f"{error}\nTo rebuild it, run `{remedy}` and repeat your command.", file=sys.stderr)
        return 2
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    if (status := hand_over(sys.argv[1:])) is None:
        status = main(sys.argv[1:])
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)  # every output is closed, and unloading the libraries takes time
