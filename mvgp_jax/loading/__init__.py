"""Opening a saved result, from this release or any earlier one."""

from ._load import load

__all__ = ["load"]
