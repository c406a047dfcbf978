"""PySINDy on the protocols of odebench.py, with smoothed differences and in its weak form.

    pip install pysindy
    python benchmarks/odebench_pysindy.py [FOLDER] [--seed 0] [--protocol forecast|law]

Its library is polynomials, with or without a sine and a cosine of each state. The best setting is
picked by the score itself, which no user could do.
"""

import time
import warnings
from itertools import product

import numpy as np
import odebench
import pysindy
from odebench import LAW_ERROR, NO_PARAMETERS, PASS, TIMES

from dedl.models.model import Model
from dedl.solvers.solution import solve_states

LIBRARIES = [(1, False), (2, False), (3, False), (1, True), (2, True)]  # degree, and waves
THRESHOLDS = (0.01, 0.05, 0.2)
# The half-width of the weak form's windows; None is smoothed differences.
FORMS = {"smoothed differences": [None], "weak form": [0.3, 1.0]}
WINDOWS = 100


def fitted(experiments, window, degree, waves):
    """A model for each threshold."""
    library = pysindy.PolynomialLibrary(degree)
    library = library + pysindy.FourierLibrary(1) if waves else library
    states, values = experiments[0].names, [series.values for series in experiments]
    names = library.fit(values[0]).get_feature_names(list(states))
    terms = [name.replace("(1 ", "(").replace(" ", "*") for name in names]
    if window:
        np.random.seed(0)  # noqa: NPY002 - it places the windows
        weak = pysindy.WeakPDELibrary(library, spatiotemporal_grid=TIMES, K=WINDOWS, H_xt=window)
        rows = np.vstack(weak.fit_transform(values))
        slopes = np.vstack([weak.convert_u_dot_integral(each) for each in values])
    else:
        rows = np.vstack(library.transform(values))
        slopes = np.vstack([pysindy.SmoothedFiniteDifference()(each, TIMES) for each in values])
    for threshold in THRESHOLDS:
        weights = pysindy.STLSQ(threshold=threshold).fit(np.array(rows), np.array(slopes)).coef_
        sums = [
            " + ".join(f"{float(w)!r}*{term}" for w, term in zip(row, terms, strict=True) if w)
            for row in weights
        ]
        yield Model({state: text or "0" for state, text in zip(states, sums, strict=True)})


def passes(protocol, system, model):
    if protocol == "law":
        return [system.law_error(lambda x: model(0, x, NO_PARAMETERS)) < LAW_ERROR]
    return [
        odebench.r_squared(solve_states(model, NO_PARAMETERS, 0.0, clean[0], TIMES), clean) > PASS
        for clean in system.solutions
    ]


def main():
    arguments = odebench.arguments_of(__doc__)
    systems = list(odebench.systems(arguments.folder, arguments.seed))
    protocols = {"forecast": (odebench.FORECAST_NOISE, 1), "law": (odebench.LAW_NOISE, 2)}
    warnings.simplefilter("ignore")
    for protocol, (form, windows) in product(protocols, FORMS.items()):
        if arguments.protocol not in (None, protocol):
            continue
        began = time.process_time()
        passed = np.array(  # (systems, settings, scores)
            [
                [
                    passes(protocol, system, model)
                    for window, library in product(windows, LIBRARIES)
                    for model in fitted(system.measured(*protocols[protocol]), window, *library)
                ]
                for system in systems
            ]
        )
        print(
            f"{protocol} protocol, {form}: best of {passed.shape[1]} settings",
            passed.sum(axis=0).max(axis=0),
            "best for each system",
            passed.any(axis=1).sum(axis=0),
            f"{time.process_time() - began:.0f} CPU s with the scoring",
            flush=True,
        )


if __name__ == "__main__":
    main()
