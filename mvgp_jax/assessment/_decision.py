"""One line of an assessment's account of itself."""

from typing import NamedTuple


class Decision(NamedTuple):
    topic: str
    choice: str
    reason: str
