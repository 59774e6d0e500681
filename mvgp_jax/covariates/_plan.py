"""``covariates`` and ``vary`` together: which parameter has which terms, and their values."""

import dataclasses
import itertools
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..findings import DataWarning, Finding, ModelWarning, warn
from ._align import Source, covariate_frame
from ._design import Design
from ._terms import checked_vary, parse_terms
from ._values import SEASON, TIME, Covariates, is_text

_CONSTANT = Design()


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    #: By the keys of ``vary``: a name such as ``scale``, or a label such as ``scale[trenton]``.
    designs: dict[str, Design]
    #: For each row of the table. A row with nothing observed has those of another.
    covariates: Covariates
    #: The covariates that were on offer, and are in no term.
    unused: tuple[str, ...]
    #: Those of `TIME` and `SEASON` that come from the dates. A user's own may have those names too.
    dated: tuple[str, ...]
    #: The rows in which something is observed.
    observed: NDArray

    @cached_property
    def fitted(self) -> Covariates:
        return self.covariates.take(self.observed)

    @property
    def time_is_years(self) -> bool:
        return TIME in self.dated or TIME not in self.covariates.values

    def design(self, label: str) -> Design:
        return self.designs.get(label) or self.designs.get(label.partition("[")[0], _CONSTANT)

    def varies(self, name: str) -> bool:
        """Whether any entry of this parameter has terms."""
        return any(own.terms for key, own in self.designs.items() if key.partition("[")[0] == name)

    def on_rows(self, rows: NDArray) -> "Plan":
        observed = np.flatnonzero(np.isin(rows, self.observed))
        return dataclasses.replace(self, covariates=self.covariates.take(rows), observed=observed)

    def require_known(self, labels: Collection[str], among: Collection[str] | None = None) -> None:
        """Refuse keys that are none of these parameters, or only those with a name ``among``."""
        names = list(dict.fromkeys(label.partition("[")[0] for label in labels))
        for key in self.designs:
            checked = among is None or key.partition("[")[0] in among
            if checked and key not in labels and key not in names:
                raise ValueError(
                    f"vary names {key!r}, which is no parameter of this model. It has {names}, and "
                    f"a label such as {next(iter(labels), 'scale[a]')!r} picks one entry"
                )

    @cached_property
    def unbounded(self) -> set[str]:
        """The covariates that are only ever angles or categories."""
        factors = [f for own in self.designs.values() for f in itertools.chain(*own.terms)]
        return set(self.covariates.values) - {f.name for f in factors if f.kind in _BOUNDED}

    def fill_values(self) -> list[Finding]:
        """Covariates that seem to hold a code for a missing value."""
        numeric = {
            k: x for k, x in self.fitted.values.items() if k not in self.dated and not is_text(x)
        }
        if not numeric:
            return []
        table = Table(
            np.column_stack([*numeric.values()]), tuple(numeric), pd.RangeIndex(self.fitted.n)
        )
        return [finding for finding in table.findings if finding.code == "fill-value"]

    def similar_categories(self) -> Iterator[Finding]:
        """Categories that seem to be one, spelled in two ways."""
        for name, values in self.fitted.values.items():
            spellings: dict[str, list[str]] = {}
            for word in np.unique(values).tolist() if is_text(values) else ():
                spellings.setdefault(word.casefold().strip(" ."), []).append(word)
            if alike := [own for own in spellings.values() if len(own) > 1]:
                message = (
                    f"Covariate {name!r} has the categories {alike[0]}, and each was given its own "
                    "effect. If they are one, spell them alike."
                )
                yield DataWarning("similar-categories", message, [name])

    def describe(self) -> list[str]:
        return [
            f"{key} varies with {', '.join(sorted(design.names))}"
            for key, design in self.designs.items()
            if design.terms
        ]


_BOUNDED = ("number", "spline")


def make_plan(
    table: Table, covariates: Any, vary: Any, by_default: Sequence[str], span: Any
) -> Plan | None:
    """None if nothing varies. Without ``vary``, those ``by_default`` have all the covariates."""
    if covariates is None and vary is None:
        return None
    frame = None if covariates is None else covariate_frame(covariates, "covariates")
    source = Source(frame, table, span)
    if vary is None and not by_default:
        raise ValueError(
            "these margins have no parameters for the covariates to change; use margins='gp', or "
            "name a parameter of the dependence in vary"
        )
    wanted = dict.fromkeys(by_default, source.measured) if vary is None else checked_vary(vary)
    names = {name: name == SEASON and name not in source.given for name in source.names}
    terms = {key: parse_terms(given, names) for key, given in wanted.items()}
    factors = [factor for own in terms.values() for factor in itertools.chain(*own)]
    if frame is not None and not any(factor.name in source.given for factor in factors):
        message = (
            f"The covariates {source.measured} change nothing, because no term in vary names any "
            "of them. Add one to a parameter's terms, or leave them out."
        )
        warn(ModelWarning("unused-covariates", message))
    if not factors:
        return None
    angles = {factor.name: factor.period for factor in factors if factor.period}
    values = source.aligned(dict.fromkeys(factor.name for factor in factors) | angles)
    observed = np.flatnonzero(~np.isnan(table.values).all(axis=1))
    fitted = values.take(observed)
    designs = {own: Design.of(own, fitted) for own in set(terms.values())}
    rows = observed.take(np.searchsorted(observed, np.arange(table.n)), mode="clip")
    unused = tuple(name for name in source.given if name not in values.values)
    dated = tuple(name for name in values.values if name not in source.given)
    by_key = {key: designs[own] for key, own in terms.items()}
    return Plan(by_key, values.take(rows), unused, dated, observed)


def block_span(data: Any) -> pd.Timedelta | pd.DateOffset | int | None:
    """What `block_maxima` noted of the length of its blocks."""
    attrs = getattr(data, "attrs", {})
    if "block_months" in attrs:
        return pd.DateOffset(months=attrs["block_months"])
    if "block_days" in attrs:
        return pd.Timedelta(days=attrs["block_days"])
    return attrs.get("block_rows")
