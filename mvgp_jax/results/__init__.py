"""What every result is: its questions, its table of parameters, and how it prints and saves."""

from . import questions
from ._draws import DrawSummary, FamilyDraws, ParameterDraws
from ._report import Printable, Report, number
from ._result import Result
from ._varying import Varying

__all__ = [
    "DrawSummary",
    "FamilyDraws",
    "ParameterDraws",
    "Printable",
    "Report",
    "Result",
    "Varying",
    "number",
    "questions",
]
