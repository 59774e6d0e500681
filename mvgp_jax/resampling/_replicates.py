"""Telling the user how a long run of replicates is going, and how it went."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import jax

from ..findings import Finding, FitWarning


def progress_bar(total: int, description: str, shown: bool) -> Any:
    """A bar on standard error that appears only if the work takes more than a moment."""
    from tqdm import tqdm  # slow to import, and a plain fit has no use for it

    hidden = not shown or jax.process_index() > 0
    return tqdm(total=total, desc=description, disable=hidden, delay=1.0, leave=False)


def failed_replicates(reasons: Sequence[str], total: int) -> list[Finding]:
    """A finding if any failed, for these ``reasons``; an error if too few are left."""
    if not reasons:
        return []
    commonest = Counter(reasons).most_common(1)[0][0]
    note = f"{len(reasons)} of {total} replicates failed, most often because: {commonest}."
    if total - len(reasons) < 2:
        raise ValueError(note)
    message = f"{note} They are left out, which can make the result too optimistic."
    return [FitWarning("failed-replicates", message)]
