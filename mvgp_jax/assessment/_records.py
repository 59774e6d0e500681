"""An assessment's laws as parts of a saved file, and back.

Every number of a law is saved, so a file's answers do not change when the candidates do.
"""

import dataclasses
from typing import Any

from ..models.factor import (
    CausesTail,
    Diffusion,
    DiffusionTail,
    FactorTail,
    Independent,
    Link,
    PairsTail,
    Stacked,
)

_LAWS: dict[str, type] = {
    "link": Link,
    "factor": FactorTail,
    "diffusion": Diffusion,
    "tree": DiffusionTail,
    "pairs": PairsTail,
    "causes": CausesTail,
    "stacked": Stacked,
    "independent": Independent,
}
_NAMES = {law: name for name, law in _LAWS.items()}


def law_record(part: Any) -> Any:
    if type(part) in _NAMES:
        fields = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
        return {"kind": _NAMES[type(part)]} | {key: law_record(x) for key, x in fields.items()}
    return tuple(map(law_record, part)) if isinstance(part, tuple) else part


def read_law(record: Any) -> Any:
    if isinstance(record, dict):
        fields = {key: read_law(part) for key, part in record.items() if key != "kind"}
        return _LAWS[record["kind"]](**fields)
    return tuple(map(read_law, record)) if isinstance(record, tuple) else record
