"""Try an export against our own solution, and say what it cannot do."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from dedl.results.export.python import python_text
from dedl.results.export.reference import AGREEMENT
from dedl.results.export.standalone import Standalone

PATIENCE = 3e8  # evaluations of the slopes, times the length of the module: a few seconds
USUAL_TOLERANCE = 1e-9  # the absolute one of a simulator is seldom larger
_INSTEAD = "Use dedl predict for it."


class _TooLong(Exception):
    pass


def with_python_doubts(system: Standalone) -> Standalone:
    fault = _fault(system)
    doubt = f"solve() cannot be relied on for this model: {fault}. {_INSTEAD}"
    return replace(system, remarks=(*system.remarks, doubt)) if fault else system


def with_sbml_doubts(system: Standalone) -> Standalone:
    """SBML holds no tolerances, and has no word for sliding."""
    reference, doubts = system.reference, []
    if (least := 1e-6 * reference.sizes.min(initial=1)) < USUAL_TOLERANCE:
        doubts.append(f"The states are small: set the absolute tolerance to {least:.0e} or less.")
    if system.t0 < 0 and system.model.events:
        doubts.append(
            "SBML's own time starts at 0, so a simulator may apply at its start the doses and "
            "events that are due by then, and again later. Compare it with dedl predict."
        )
    if reference.slides:
        doubts.append(
            "The solution slides along a switch, or rests where events accumulate. A simulator of "
            f"SBML cannot do that, and may stall or go wrong there. {_INSTEAD}"
        )
    elif fault := _fault(system, plainly=True):
        doubts.append(
            f"A general solver cannot be relied on for this model: {fault}. Limit its steps and "
            "tighten its tolerances, and compare it with dedl predict."
        )
    return replace(system, remarks=(*system.remarks, *doubts))


def _fault(system: Standalone, plainly: bool = False) -> str | None:
    """Of the Python module; `plainly` without its guards. Only our own printing of it is run."""
    reference, text, module = system.reference, python_text(system), dict[str, Any]()
    states, observed = np.hsplit(reference.outputs, [len(reference.sizes)])
    if not np.isfinite(states).all():
        return "it has no solution over the measured times"
    times = reference.times
    exec(compile(text, "export", "exec"), module)
    rhs, calls = module["rhs"], iter(range(int(PATIENCE / len(text))))

    def counted(*arguments: Any) -> Any:
        if next(calls, None) is None:
            raise _TooLong
        return rhs(*arguments)

    module["rhs"] = counted
    if plainly:
        module |= {"FEWEST_STEPS": 1, "DEPTH": 1e-2, "_features": lambda *_: np.empty(0)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = module["solve"](times, rtol=1e-8 if plainly else 1e-10)
            shown = [[*module["observables"](*x).values()] for x in zip(times, found, strict=True)]
    except _TooLong:
        return "it takes too long to be compared with the fit"
    except (RuntimeError, ArithmeticError, np.linalg.LinAlgError) as error:
        return f"a trial stopped {error}"
    is_right = np.isclose(found, states, 1e-9, AGREEMENT * reference.sizes).all(axis=1)
    if reference.slides:  # else the observables are plain functions of the states
        sizes = np.fmax.reduce(np.abs(observed), axis=0)
        is_right &= np.isclose(shown, observed, 0, 3 * AGREEMENT * sizes, True).all(axis=1)
    wrong = times[~is_right]
    return f"a trial differed from the fit at t = {wrong[0]:g}" if len(wrong) else None
