"""A name for each series of several records: after its file, its station or its variable."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ...findings import DataWarning
from ._record import Record

_YEARS = re.compile(r"[-_ ]?(?<!\d)(?:1[89]|2[0-3])\d\d(?:-?[01]\d(?:-?[0-3]\d)?)?(?!\d)")


class Gauge(NamedTuple):
    """Records that follow one another in time, such as a station's yearly files."""

    records: list[Record]
    names: dict[str, str]  # the name in the table of each variable


def named_gauges(records: list[Record], labels: dict[Path, str]) -> list[Gauge]:
    """``labels`` holds the names that the user gave to files, if any."""
    groups = _follow_on(records, labels)
    variables = [
        list(dict.fromkeys(name for each in group for name in each.series)) for group in groups
    ]
    if len(groups) == 1 and not labels and not groups[0][0].keys:
        return [Gauge(groups[0], {name: name for name in variables[0]})]
    per_file = Counter(group[0].path for group in groups)

    def file(group: list[Record]) -> str:
        first = group[0]
        if any(each.path != first.path for each in group):
            return (
                first.station or _YEARS.sub("", _stem(first.path)).strip("-_ ") or _stem(first.path)
            )
        return labels.get(first.path) or _stem(first.path)

    def inner(group: list[Record]) -> str:
        return (group[0].title or group[0].station) if per_file[group[0].path] > 1 else ""

    def both(group: list[Record]) -> str:
        return "_".join(filter(None, [file(group), inner(group)]))

    def plain(group: list[Record]) -> str:
        """A file that has a column for each of several sites names them itself."""
        first = group[0]
        is_wide = len(first.series) > 1 and not first.station
        return inner(group) or ("" if is_wide or per_file[first.path] > 1 else file(group))

    # The plainest scheme under which no two series share a name.
    schemes: list[Callable[[list[Record]], str]] = [
        *([] if labels else [plain, lambda group: inner(group) or file(group)]),
        both,
        lambda group: "_".join(filter(None, [group[0].station, *group[0].keys])) or both(group),
        lambda group: (
            f"{group[0].path.absolute().parent.name}_{both(group)}" if len(per_file) > 1 else ""
        ),
        lambda group: f"{both(group)}_{groups.index(group) + 1}",
    ]
    for scheme in schemes:
        gauges = [
            Gauge(group, _names(scheme(group), own))
            for group, own in zip(groups, variables, strict=True)
        ]
        names = [name for gauge in gauges for name in gauge.names.values()]
        if len(set(names)) == len(names):
            break
    return gauges


def _names(prefix: str, variables: list[str]) -> dict[str, str]:
    if prefix and len(variables) == 1:
        return {variables[0]: prefix}
    return {name: f"{prefix}_{name}" if prefix else name for name in variables}


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _follow_on(records: list[Record], labels: dict[Path, str]) -> list[list[Record]]:
    """Records of one station, or of files named alike but for a year, that share no time."""
    groups: list[list[Record]] = []
    alike: dict[object, list[list[Record]]] = {}
    for record in records:
        unnamed = (
            record.path.parent.name.isdigit() or record.path.parent,
            _YEARS.sub("", _stem(record.path)),
        )
        identity = (labels.get(record.path), record.station or unnamed, record.keys)
        candidates = alike.setdefault(identity, [])
        group = next((each for each in candidates[-3:] if _continues(each, record)), None)
        if group is None:
            candidates.append(group := [])
            groups.append(group)
        elif not record.station and (record.path, record.title) != (group[0].path, group[0].title):
            message = (
                "Records that share no time and name no station were taken for parts of one "
                "series. To keep files apart, pass a mapping from names to paths"
            )
            record.findings.append(DataWarning("joined-in-time", message))
        group.append(record)
    return groups


def _continues(group: list[Record], record: Record) -> bool:
    if not record.series.keys() & group[0].series.keys():
        return False
    if record.times is None or group[0].times is None:
        return record.times is group[0].times and record.path == group[0].path and not record.title
    start, end = record.span
    return all(
        end < each.span[0] or start > each.span[1] for each in group if each.times is not None
    )
