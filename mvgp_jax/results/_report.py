"""A result as a table of text or HTML."""

import abc
import html
import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple


def number(value: float, digits: int = 4) -> str:
    """A few significant digits, without an exponent for everyday sizes."""
    if math.isnan(value):
        return "–"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:#.{digits}g}".rstrip(".")


class Report(NamedTuple):
    """The first and last cells of a row are text; those between are numbers."""

    heading: Sequence[str]
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str]

    def text(self) -> str:
        table = [self.header, *self.rows]
        widths = [max(len(row[i]) for row in table) for i in range(len(self.header))]
        lines = [
            "  ".join(
                [label.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), remark]
            ).rstrip()
            for label, *numbers, remark in table
        ]
        notes = [textwrap.fill(note, 100, subsequent_indent="  ") for note in self.notes]
        return "\n\n".join("\n".join(part) for part in (self.heading, lines, notes) if part)

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            sides = ["left", *["right"] * (len(cells) - 2), "left"]
            parts = (
                f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(parts)}</tr>"

        title, *details = map(html.escape, self.heading)
        body = "".join(row(cells, "td") for cells in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return (
            f"<div><p><strong>{title}</strong><br>{'<br>'.join(details)}</p>"
            f"<table><thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table>"
            f"{notes}</div>"
        )


class Printable(abc.ABC):
    """Prints as its report, in a terminal and in a notebook."""

    @abc.abstractmethod
    def _report(self) -> Report: ...

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()
