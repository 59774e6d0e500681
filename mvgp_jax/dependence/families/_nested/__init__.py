"""The nested logistic family: a tree of norms."""

from ._family import NestedLogistic

__all__ = ["NestedLogistic"]
