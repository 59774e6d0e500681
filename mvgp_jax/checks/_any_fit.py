"""The checks that every way to fit runs."""

from typing import Any

from numpy.typing import NDArray

from ..data import Table
from ..findings import DataWarning, Finding
from ._clusters import clustered
from ._thresholds import low_quantile


def any_fit(table: Table, thresholds: NDArray | None, quantile: Any) -> list[Finding]:
    """Without ``thresholds``, clusters are allowed for; without a ``quantile``, none was given."""
    return [
        *table.findings,
        *_other_tail(table),
        *([] if quantile is None else low_quantile(table, quantile)),
        *([] if thresholds is None else clustered(table, thresholds)),
    ]


def _other_tail(table: Table) -> list[Finding]:
    wrong = [
        name
        for name, sign, reduced in zip(table.columns, table.signs, table.reduced_to, strict=False)
        if reduced == ("lower" if sign > 0 else "upper")
    ]
    if not wrong:
        return []
    message = (
        f"The blocks or events of {', '.join(map(repr, wrong))} were made for the other tail than "
        "the one that is fitted. Give both steps the same tail."
    )
    return [DataWarning("other-tail", message, wrong)]
