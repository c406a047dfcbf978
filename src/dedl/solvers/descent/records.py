"""What the kernels of a descent work on."""

from dedl.native.record import FloatRows, Floats, IntegerRows, Integers, Record
from dedl.solvers.engine.records import Solver

FAILED, SETTLED, CRAWLING, HOPELESS, OUT_OF_ITERATIONS = range(5)

# The columns of `Likelihood.kinds`. All but the first three may be -1.
FAMILY, LOGARITHMIC, DF, SIDE, SHAPE, FACTOR, SCALE = range(7)
# How an unknown enters: through the solver, as a factor of the noise or of the mean that is
# applied afterwards, or as such a factor whose best value has a closed form.
ORDINARY, NOISE_FACTOR, SOLVED_NOISE_FACTOR, SOLVED_SCALE = range(4)


class Likelihood(Record):
    """Measurement m is output m of the plan. Those of one run are together."""

    values: Floats
    units: Floats
    kinds: IntegerRows
    block_start: Integers  # a block is of one run and column, and all of one kind
    run_start: Integers  # among the blocks
    roles: Integers
    knee: Floats
    gain: Floats
    priors: IntegerRows  # an unknown, its slot, and the formula of its penalty


class Point(Record):
    phi: Floats
    value: float  # the negative log-likelihood plus the priors' penalties
    nll: float
    gradient: Floats
    curvature: FloatRows  # its lower triangle


class Descent(Record):
    """The working memory of one thread."""

    likelihood: Likelihood
    solver: Solver
    here: Point  # the start, and afterwards the end
    there: Point

    # What the caller sets.
    lower: Floats  # equal bounds hold an unknown still
    upper: Floats
    iterations: int
    enough: float  # a gain too small to go on for
    target: float  # give up if progress is too slow to get below this
    radius: float
    pooled: int  # noise factors with a closed form share one value
    resets_noise: int  # those with none start from the residuals' size
    expected: int
    keeps_outputs: int  # only weigh the outputs that the solver holds
    weights: Floats  # of the measurements; alike within a block

    # What it gets.
    taken: int
    promise: float  # of a further step
    means: Floats
    sizes: Floats

    unknowns: Floats
    stretch: Floats
    sums: FloatRows
    direction_of: Integers
    local_gradient: Floats
    local_curvature: FloatRows
    by_mean: Floats
    by_size: Floats
    held: Integers
    neighbours: Integers
    factor: FloatRows
    step: Floats
    spare: Floats
    history: Floats
