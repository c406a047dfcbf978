"""The one rule of accuracy by which both sides of `petab_speed.py evaluate` are timed."""

import numpy as np

TOLERANCES = [10.0**-digits for digits in range(2, 13)]


def error(found, exact):
    """Of nll and of its gradient by the parameters' logarithms, in units of what is allowed."""
    ours, true = np.array([[found["gradient"][k], x] for k, x in exact["gradient"].items()]).T
    errors = [
        abs(found["nll"] - exact["nll"]) / max(1e-3, 1e-6 * abs(exact["nll"])),
        np.abs(ours - true).max() / (1e-2 * max(1, np.abs(true).max())),
    ]
    return float(np.nan_to_num(np.max(errors), nan=np.inf, posinf=np.inf))


def cheapest(evaluate, exact):
    """The first of two accurate tolerances in a row, since one may be luck; else the closest.

    `evaluate(tolerance)` gives `nll`, `gradient` and `seconds`.
    """
    tried = []
    for tolerance in TOLERANCES:
        tried.append((error(evaluate(tolerance), exact), tolerance))
        if len(tried) > 1 and max(tried[-2:])[0] <= 1:
            break
    miss, tolerance = tried[-2] if max(tried[-2:])[0] <= 1 else min(tried)
    times = []
    while sum(times) < 0.3 and len(times) < 20:
        times.append(evaluate(tolerance)["seconds"])
    return {"tolerance": tolerance, "seconds": min(times), "error": miss}
