"""Michel's (2006) methods of estimation, for choosing their limits yourself.

Pass one as ``method=`` to `fit`. Limits are on marginal tail probabilities ``p = 1 − F(y)``.
"""

from .inference import Angular, Conditional, Frequency, Pickands

__all__ = ["Angular", "Conditional", "Frequency", "Pickands"]
