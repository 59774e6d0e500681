"""Michel's (2006) methods of estimation and score matching, for choosing their limits yourself.

Pass one as ``method=`` to `fit`. Limits are on marginal tail probabilities ``p = 1 − F(y)``.
"""

from .inference import Angular, Conditional, Frequency, Pickands, Score

__all__ = ["Angular", "Conditional", "Frequency", "Pickands", "Score"]
