"""The two ways into the compiled kernels. `python -m dedl.solvers.entries` compiles them ahead."""

from functools import partial

from dedl.native.library import Library
from dedl.solvers.descent import trust_region
from dedl.solvers.descent.records import Descent
from dedl.solvers.engine import marching
from dedl.solvers.engine.records import Solver


def _solve(solver: Solver) -> int:
    return marching.solve_plan(solver, True)


def _descend(descent: Descent) -> int:
    return trust_region.descend(descent)


LIBRARY = Library(_solve, _descend)
solve = partial(LIBRARY.call, _solve)
descend = partial(LIBRARY.call, _descend)

if __name__ == "__main__":
    from dedl.solvers import entries  # under its own name, which the cache's key needs

    entries.LIBRARY.load()
