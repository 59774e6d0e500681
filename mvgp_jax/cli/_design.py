"""What ``--years`` adds: levels, contours and design events."""

import argparse
from typing import Any, NamedTuple

import pandas as pd

from ..findings import AnswerWarning, warn
from ..results import Report, Result, number

_MOST_COLUMNS = 6
_PRINTED_POINTS = 5


class Design(NamedTuple):
    """Each is a table with values, ``lower(name)`` and ``upper(name)``."""

    return_levels: pd.DataFrame  # by years
    design_events: pd.DataFrame  # the same
    contours: dict[float, pd.DataFrame]

    def tables(self) -> list[Report]:
        tables = [_table("Return levels, with 95% intervals", self.return_levels)]
        if len(self.design_events):
            title = "Design events: the likeliest levels that are all exceeded together"
            tables.append(_table(title, self.design_events))
        if self.contours:
            points = {
                years: own.iloc[
                    [
                        round(k * (len(own) - 1) / (_PRINTED_POINTS - 1))
                        for k in range(_PRINTED_POINTS)
                    ]
                ]
                for years, own in self.contours.items()
            }
            title = "Points of the contours on which both are exceeded; --json has all of them"
            tables.append(_table(title, pd.concat(points).droplevel(1)))
        return tables

    def record(self) -> dict[str, Any]:
        contours = [{"years": years, **own.to_dict("list")} for years, own in self.contours.items()]
        by_years = {
            name: [{"years": years, **row} for years, row in getattr(self, name).iterrows()]
            for name in ("return_levels", "design_events")
        }
        return by_years | {"contours": contours}


def design(result: Result, options: argparse.Namespace, columns: list[str]) -> Design | None:
    """``columns`` are those of the event, if there is one."""
    if not options.years:
        return None
    levels, events, contours = result.return_level(options.years, at=options.at), {}, {}
    joint = (columns if len(columns) > 1 else list(result.columns))[:_MOST_COLUMNS]
    for years in options.years:
        try:
            contours[years] = result.contour(years, joint[:2], at=options.at)
            event = result.design_event(years, joint, at=options.at)
        except ValueError as error:  # the levels are still worth having
            warn(AnswerWarning("no-design-event", f"No design event for {years:g} years: {error}"))
            continue
        limits = {
            f"{end}({name})": x for end in event.attrs for name, x in event.attrs[end].items()
        }
        events[years] = event.to_dict() | limits
    return Design(levels, pd.DataFrame.from_dict(events, "index"), contours)


def _table(title: str, values: pd.DataFrame) -> Report:
    cells = values.to_numpy().reshape(len(values), 3, -1).swapaxes(1, 2)
    rows = [
        [f"{years:g}", *("{} ({} to {})".format(*map(number, cell)) for cell in row), ""]
        for years, row in zip(values.index, cells, strict=True)
    ]
    return Report([title], ["years", *values.columns[: cells.shape[1]], ""], rows, [])
