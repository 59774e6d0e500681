"""What a user must be told about their data, their model or an answer.

A finding is its own warning, so it can be filtered by class and told apart by its code.
"""

import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parent)


class Finding(UserWarning):
    """Something that may undermine a result. Results keep theirs as ``findings``.

    Attributes:
        code: A short name for the kind of trouble. It stays the same when the wording changes.
        message: What is wrong, and what to do about it.
        columns: The columns concerned, if it concerns only some.

    >>> finding = mvgp.DataWarning("fill-value", "9999 looks like a fill value", ["wave"])
    >>> finding.code, finding.columns, isinstance(finding, mvgp.Finding)
    ('fill-value', ('wave',), True)
    """

    def __init__(self, code: str, message: str, columns: Iterable[Any] = ()) -> None:
        self.code, self.message, self.columns = code, message, tuple(map(str, columns))
        super().__init__(self.code, self.message, self.columns)

    def __str__(self) -> str:
        return self.message


class DataWarning(Finding):
    """The data may not be what the analysis takes them for: clustered, cut short or miscoded.

    >>> issubclass(mvgp.DataWarning, mvgp.Finding)
    True
    """


class ModelWarning(Finding):
    """The model, method or threshold does not suit the data.

    >>> issubclass(mvgp.ModelWarning, mvgp.Finding)
    True
    """


class FitWarning(Finding):
    """A search, a sampler or some replicates failed, or a parameter has no valid error.

    >>> issubclass(mvgp.FitWarning, mvgp.Finding)
    True
    """


class AnswerWarning(Finding):
    """The model is less to be trusted for this question than for others.

    >>> issubclass(mvgp.AnswerWarning, mvgp.Finding)
    True
    """


def warn(*findings: Finding) -> None:
    """Issue each as a warning that points at the user's own line, however deep the call is."""
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    for finding in findings:
        warnings.warn(finding, stacklevel=depth)
