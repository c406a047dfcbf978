"""The schemes by name. A digit counts steps, as in the paper, so `am2` is of third order."""

from dedl.errors import InputError, suggest
from dedl.solvers.schemes.fehlberg import FEHLBERG_4, FEHLBERG_5, RungeKutta
from dedl.solvers.schemes.multistep import (
    Multistep,
    adams_bashforth,
    adams_moulton,
    backward_differentiation,
)

Scheme = RungeKutta | Multistep

_FAMILIES = {"ab": adams_bashforth, "am": adams_moulton, "bdf": backward_differentiation}

SCHEMES: dict[str, Scheme] = {
    # The paper's step for the heat equation is stable with the fifth-order weights alone.
    "rk45": FEHLBERG_5,
    "rkf4": FEHLBERG_4,
    **{f"{name}{steps}": make(steps) for name, make in _FAMILIES.items() for steps in range(1, 6)},
}


def scheme_named(name: str) -> Scheme:
    if name.lower() not in SCHEMES:
        raise InputError(f"The paper's method has no scheme '{name}'. {suggest(name, SCHEMES)}")
    return SCHEMES[name.lower()]
