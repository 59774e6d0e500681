"""An answer with an honest interval, from models that the data choose and weigh."""

from ._assess import assess
from ._result import Assessment
from ._varying import VaryingAssessment

__all__ = ["Assessment", "VaryingAssessment", "assess"]
