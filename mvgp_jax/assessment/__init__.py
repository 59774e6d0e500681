"""An answer with an honest interval, from models that the data choose and weigh."""

from ._assess import assess
from ._result import Assessment

__all__ = ["Assessment", "assess"]
