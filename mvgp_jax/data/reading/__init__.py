"""From files as people download them to a table of numbers."""

from ._read import read_table

__all__ = ["read_table"]
