"""`load`."""

import importlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .. import copulas, dependence, saving
from ..parameters import Model
from . import _version1

# Where each kind of result lives. Some are slow to import, so only the one in the file is.
_RESULTS = {
    "fit": ("analysis", "Fit"),
    "bootstrap": ("analysis", "Bootstrap"),
    "varying-fit": ("analysis", "VaryingFit"),
    "varying-bootstrap": ("analysis", "VaryingBootstrap"),
    "varying-posterior": ("bayes._varying", "VaryingPosterior"),
    "varying-conditional": ("conditional._varying", "VaryingConditionalFit"),
    "varying-assessment": ("assessment", "VaryingAssessment"),
    "copula": ("analysis", "CopulaFit"),
    "assessment": ("assessment", "Assessment"),
    "posterior": ("bayes", "Posterior"),
    "copula-posterior": ("bayes", "CopulaPosterior"),
    "conditional": ("conditional", "ConditionalFit"),
    "graph": ("graphs", "GraphFit"),
    "residual": ("residual", "ResidualFit"),
}


def load(path: str | os.PathLike[str], *, families: Iterable[type] = ()) -> Any:
    """Read any result that its ``save`` wrote, in this or an earlier release.

    A file never runs code, so a family or copula of your own must be listed in ``families``.

    >>> import pathlib, tempfile
    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder) / "fit.json")
    ...     mvgp.load(pathlib.Path(folder) / "fit.json").params.equals(fit.params)
    True
    """
    ours = [getattr(package, name) for package in (dependence, copulas) for name in package.__all__]
    ours = [kind for kind in ours if isinstance(kind, type) and issubclass(kind, Model)]
    known = {kind.__name__: kind for kind in (*ours, *families)}
    try:
        return _restore(path, *saving.read(Path(path)), known)
    except MemoryError:
        raise ValueError(f"{path} is too large to open in the memory that is free") from None


def _restore(path: Any, version: int, record: Any, known: dict[str, type]) -> Any:
    try:
        saved = saving.Saved(_version1.upgrade(record, known) if version == 1 else record, known)
        package, name = _RESULTS[saved["kind"]]
        return getattr(importlib.import_module(f"..{package}", __package__), name)._from_record(
            saved
        )
    except saving.UnknownFamily as name:
        message = f"{path} uses the family {name}; pass it as load(path, families=[{name}])"
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        message = f"{path} is damaged: it does not describe a fit ({error!r})"
    raise ValueError(message)
