"""The constants of a population's fit, with their reasons.

Levels and gains are differences in log-likelihood. Work is in the engine's unit.
"""

from dataclasses import dataclass

from dedl.solvers.likelihood.objective import Accuracy

_MOST_STEPS = Accuracy.most_steps // 10  # of one subject


@dataclass(frozen=True)
class PopulationSettings:
    # The solver takes the first of these whose error in a subject's log-likelihood is small enough.
    accuracies: tuple[Accuracy, ...] = tuple(
        Accuracy(10.0**-digits, most_steps=_MOST_STEPS, depth=10.0**-depth, floor=0.0)
        for digits, depth in ((3, 2), (4, 3), (5, 4), (6, 6), (8, 9), (10, 12), (12, 16))
    )
    rough_error: float = 3e-3  # well below what sampling leaves
    smooth_error: float = 2e-4  # for FOCEI, which takes differences of the sensitivities
    shared_work: float = 3e5  # of a batch of solves; less would only make threads wait
    batch: int = 500_000  # entries of points' matrices at once, which bounds the memory

    # The search.
    pooled_subjects: int = 12  # enough for a typical curve
    pooled_values: int = 12  # measurements for each unknown, if that takes more subjects
    pooled_starts: int = 8  # two basins of one size are then both found 99 times in 100
    most_pooled_starts: int = 64
    pooled_work: float = 1e9  # after which no more than `pooled_starts` are made
    candidates: int = 3  # pooled optima to carry on: pooling may rank them wrongly
    pooled_behind: float = 0.15  # for each measurement: residuals that are 16% larger
    apart: float = 3.0  # in standard errors, for two optima to be distinct
    rival: float = 3.0  # the level that the data hardly rule out
    screened_subjects: int = 40  # on which the candidates are compared first
    behind: float = 8.0  # the level at which a candidate is dropped; FOCEI may be off by 6
    first_spreads: tuple[float, float, float] = (0.4, 0.7, 0.3)  # of a log, a logit, a unit
    widest_unit: float = 1e3  # in a subject's errors; far beyond it rounding swamps the information

    # Descents.
    rough_gain: float = 0.05
    final_gain: float = 2e-4  # 0.02 of a standard error
    coarse_gain: float = 0.01  # about what the coarse points' own error is worth
    last_gain: float = 0.05  # of a Newton step that need not be checked
    same_curvature: float = 1.0  # in standard errors: how far the information still holds
    settled: float = 0.05  # the gain that a converged fit may still promise, at a kink
    iterations: int = 150
    spread_step: float = 0.7  # of a spread, so that none lands on zero, where its slope vanishes
    hessian_step: float = 0.1  # in standard errors: far above the score's noise
    surprise: float = 1.3  # the factor at which two curvatures differ: 14% in a standard error
    gross: float = 3.0  # the factor at which few points are of no use for a curvature
    wide_steps: float = 10.0  # to either side, over which the points' ripples cancel
    quadratic_steps: float = 1.5  # times the root of the subjects' number: how far it is quadratic
    unsteady: float = 0.1  # the share by which sampling may move a standard error with no warning

    # A subject's modes.
    mode_iterations: int = 40
    difference: float = 3e-4  # in a coordinate, for a subject's second derivatives
    restarts: int = 4  # from other effects, each time that the modes are checked
    turns: int = 8  # of such restarts, at most
    minor_mode: float = 6.0  # the level below its best at which a subject's mode stops counting
    absurd: float = 1e15  # a value from which a subject counts as having no solution

    # Importance sampling. Errors are in one subject's log-likelihood.
    coarse_error: float = 0.025  # moves the optimum by about a tenth of a standard error
    fine_error: float = 0.007
    total_error: float = 0.06  # of all subjects, which may stand in for that where they are few
    slight_work: float = 1.5e7  # too little to notice, so it may go to a smaller error
    coarse_points: int = 160  # the most on average, since each row of the Hessian takes them all
    fine_points: int = 2048
    most_points: int = 16_384  # of one subject
    reach: float = 0.4  # in a subject's own errors: how far theta may go from the points' placing
    placements: int = 12
    components: int = 6  # of a proposal


POPULATIONS = PopulationSettings()
