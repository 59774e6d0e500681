"""The parts that results are made of, as records and back."""

import dataclasses
import inspect
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import findings as kinds_of_finding
from ..data import Table
from ..findings import Finding
from ..margins import KINDS, FittedMargin, Margins
from ..parameters import Model
from ._index import index_record, read_index

_FINDINGS = {
    name: kind
    for name, kind in vars(kinds_of_finding).items()
    if isinstance(kind, type) and issubclass(kind, Finding)
}


class UnknownFamily(Exception):
    """The file names a family that is neither ours nor among those that the user passed."""


def labelled(labels: Iterable[str], values: NDArray) -> dict[str, Any]:
    """Numbers that are found again by their labels, which run along the last axis."""
    return {"labels": list(labels), "values": values}


def places(record: Mapping[str, Any], labels: Iterable[str]) -> list[int]:
    """Where ``labels`` are in a `labelled` record. One that is repeated keeps its order."""
    found: dict[str, list[int]] = {}
    for place, label in enumerate(record["labels"]):
        found.setdefault(label, []).append(place)
    return [found[label].pop(0) for label in labels]


def pick(record: Mapping[str, Any], labels: Iterable[str]) -> NDArray:
    return np.asarray(record["values"], float).take(np.array(places(record, labels), int), axis=-1)


def margin_parameters(
    record: Mapping[str, Any], kind: type[FittedMargin], columns: Sequence[str]
) -> NDArray:
    """The inverse of `Margins.labelled`."""
    leading = np.shape(record["values"])[:-1]
    parameters = np.zeros((*leading, len(columns), len(kind.law.names) if kind.law else 0))
    for k, name in enumerate(kind.names):
        parameters[..., k] = pick(record, [f"{name}[{column}]" for column in columns])
    return parameters


def family_record(family: Model) -> dict[str, Any]:
    """A family or a copula as the call that makes it."""
    name = type(family).__name__
    wanted = list(inspect.signature(type(family).__init__).parameters)[1:]
    if missing := [argument for argument in wanted if not hasattr(family, argument)]:
        raise ValueError(
            f"{name} cannot be saved: its arguments {missing} are not among its fields"
        )
    arguments = {argument: getattr(family, argument) for argument in wanted}
    inner = {key: family_record(part) for key, part in arguments.items() if isinstance(part, Model)}
    return {"name": name, "arguments": arguments | inner, "families": list(inner)}


def common_record(table: Table, margins: Margins, findings: Iterable[Finding]) -> dict[str, Any]:
    return {
        "margins": {
            "kind": margins.kind.name,
            "thresholds": table.signs * margins.thresholds,
            "rates": margins.rates,
            "parameters": labelled(
                margins.labels(table.columns), margins.labelled(margins.parameters)
            ),
            "shape_is_fixed": [bool(margin.shape_is_fixed) for margin in margins],
        },
        "findings": [{"kind": type(finding).__name__, **vars(finding)} for finding in findings],
        "data": {
            "columns": table.columns,
            "tails": ["upper" if sign > 0 else "lower" for sign in table.signs],
            "units": table.units,
            "per_year": table.per_year,
            "index": index_record(table.index),
            "values": (table.values * table.signs).T,
        },
    }


@dataclasses.dataclass(frozen=True, eq=False)
class Saved:
    """A record from a file. It can only name classes among ``families``, so it runs no code."""

    record: Mapping[str, Any]
    families: Mapping[str, type]

    def __getitem__(self, key: str) -> Any:
        return self.record[key]

    @cached_property
    def table(self) -> Table:
        data = self["data"]
        values, index = np.array(data["values"].T, float, order="F"), read_index(data["index"])
        if values.shape != (len(index), len(data["columns"])):
            raise ValueError("the data do not match their index and columns")
        values.flags.writeable = False
        table = Table(values, data["columns"], index, data["per_year"], data["units"])
        return table.oriented(dict(zip(table.columns, data["tails"], strict=True)))

    @cached_property
    def margins(self) -> Margins:
        record, table = self["margins"], self.table
        kind = KINDS[record["kind"]]
        parameters = margin_parameters(record["parameters"], kind, table.columns)
        parts = (table.signs * record["thresholds"], record["rates"], parameters)
        columns = zip(table.sorted_columns, *parts, record["shape_is_fixed"], strict=True)
        return Margins(kind(*own) for own in columns)

    def findings(self, records: Iterable[Mapping[str, Any]] | None = None) -> tuple[Finding, ...]:
        return tuple(
            _FINDINGS[found["kind"]](found["code"], found["message"], found["columns"])
            for found in (self["findings"] if records is None else records)
        )

    def family(self, record: Mapping[str, Any]) -> Any:
        if record["name"] not in self.families:
            raise UnknownFamily(record["name"])
        arguments = dict(record["arguments"])
        if arguments.get("dim", self.table.dim) != self.table.dim:
            raise ValueError("the family does not match the data's columns")
        arguments |= {key: self.family(arguments[key]) for key in record["families"]}
        return self.families[record["name"]](**arguments)
