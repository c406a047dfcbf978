"""What a user must be told about a fit."""

from collections.abc import Iterator

import numpy as np

from dedl.estimation.polish import Polished
from dedl.estimation.residuals import outliers, patterned_states
from dedl.estimation.search import Search
from dedl.estimation.study import Study, listed
from dedl.estimation.uncertainty import Uncertainty


def cautions(
    study: Study, searched: Search, polished: Polished, found: Uncertainty, profile: bool
) -> Iterator[str]:
    names = np.array(study.names)
    if not polished.converged:
        yield (
            "The fit did not converge, so its estimates and intervals are not to be trusted. "
            "Narrow the ranges, or fix the parameters that you know."
        )
    if patterned := patterned_states(study, polished.fit):
        yield (
            f"The residuals of {listed(patterned)} follow a pattern: the model does not fit these "
            "data, or their noise is not independent. The intervals are too narrow."
        )
    elif strays := outliers(study, polished.fit):
        yield (
            f"Far from the fit, as noise of one size would not be: {listed(strays, 5)}. "
            "Such values pull the estimates; check them, and empty the cells that are mistakes."
        )
    if polished.gap == np.inf:
        yield "The fitted model's solution blows up, or leaves its domain, within the data's times."
    elif polished.leaves_data:
        yield (
            "Solved from its initial state alone, the fitted model leaves the data, as a chaotic "
            "or unstable system does. The estimates rest on the fitted states, which follow the "
            "data; the SSE and long forecasts rest on that solution."
        )
    if found.unidentifiable.any():
        yield (
            f"The data cannot determine {listed(names[found.unidentifiable].tolist(), 50)}: "
            "very different values fit equally well (unidentifiable). Fix one, or measure more."
        )
    for index in np.flatnonzero(found.at_bound & ~found.unidentifiable):
        side = np.argmin(np.abs(study.ranges[:, index] - found.values[index]))
        yield (
            f"{names[index]} sits on the {('lower', 'upper')[side]} bound of its range, "
            f"{study.ranges[side, index]:g}. Widen the range if values beyond it make sense."
        )
    loose = found.quantile * found.stderr > np.abs(found.values)
    loose &= (study.ranges[0] >= 0) & ~found.unidentifiable & ~found.at_bound
    loose[len(study.model.ranges) :] = False
    if loose.any() and not profile:
        yield (
            f"The data say little about {listed(names[loose].tolist())}, and a symmetric interval "
            "can then mislead. Ask for profile intervals."
        )
    if not patterned and (rival := _rival(study, searched, found)):
        yield (
            f"Another optimum fits about as well, with {listed(rival)}. "
            "The intervals cover only the one reported; narrow the ranges to choose."
        )
    if searched.agreed == 1 < searched.tried:
        yield (
            f"Only one of {searched.tried} starts reached this fit, so a better one may exist. "
            "Narrow the ranges, or try another seed."
        )


def _rival(study: Study, searched: Search, found: Uncertainty) -> list[str]:
    """The distinctive values of a separate optimum that the data do not rule out, if any."""
    least = min(map(searched.deviance, searched.found))
    for fit in sorted(searched.found, key=searched.deviance):
        values = study.outward(fit.unknowns)
        far = np.abs(values - found.values) > 6 * found.stderr + 0.05 * np.abs(found.values)
        far &= ~found.unidentifiable
        if fit.converged and far.any() and searched.deviance(fit) < least + 3.84:
            return [f"{study.names[i]} = {values[i]:.4g}" for i in np.flatnonzero(far)]
    return []
