"""Michel's (2006) methods of estimation, for choosing their limits yourself.

Pass one as ``method=`` to `fit`. Limits are on marginal tail probabilities ``p = 1 − F(y)``.
"""

from .inference._angle_methods import Angular, Conditional, Pickands
from .inference._frequency_method import Frequency

__all__ = ["Angular", "Conditional", "Frequency", "Pickands"]
