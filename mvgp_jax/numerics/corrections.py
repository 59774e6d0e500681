"""Every small-sample correction that intervals get, with its evidence.

Each was chosen by simulation from the logistic family. ``python -m benchmarks.coverage`` checks
them on that family and on others, and docs/validation.md has the figures.
"""

import numpy as np


def dependence_widening(exceedances: float) -> float:
    """What a dependence parameter's Wald interval is multiplied by, if margins were estimated.

    First-order theory misses part of the error that margins fitted to m exceedances a column pass
    on. Without this factor of 1 + 4/m, 95% intervals cover 94.3% at m = 150.
    """
    return 1 + 4 / exceedances


def deviance_root_bias(exceedances: int) -> float:
    """How far, in standard errors, to move both limits of a GP tail towards heavier tails.

    A GP likelihood of m excesses makes far tails too light. The signed root of its deviance has
    a mean of −1.5/√m to −4/√m, for shapes from 0.3 to −0.3.
    """
    return 2.5 / float(np.sqrt(exceedances))


#: All columns exceed only as often as the rarest of them, and the least of several noisy estimates
#: is too low on average. A limit is moved out by the typical size of that effect, which is measured
#: at this many pairs of opposite errors. Without it and the correction above, 95% intervals for a
#: joint event beyond the record covered as little as 78%.
PAIRS_OF_ERRORS = 12

#: The most, in standard errors, that a bootstrap's bias correction moves a limit. More would rest
#: on the one or two outermost of 200 draws.
LARGEST_BOOTSTRAP_BIAS = 0.4
