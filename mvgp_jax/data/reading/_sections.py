"""Where a table's rows end: at a closing note, or at the next of several stacked blocks."""

import re
from collections.abc import Iterator, Set

from ...findings import DataWarning
from ._cells import VALUES, Kind, is_words, kind_of
from ._details import station_line
from ._layout import Layout
from ._lines import SPACES, is_comment, records, split, uncommented

_MAX_BLOCKS = 2000
_NOTE_LINES, _FEWEST_ROWS = 200, 5


def rows_end(text: bytes, layout: Layout, missing: Set[str]) -> int:
    """Where the last row stops. Notes such as "Source: …" may follow it."""
    end = None  # after the last line that may be a row, though it does not look like one
    for count, (line, stop) in enumerate(_backwards(text)):
        if count > _NOTE_LINES:
            break
        cells = [cell.strip() for cell in next(records([line], layout.separator), [])]
        if not any(cells):
            end = None if line.strip() == "" or Kind.DATE in layout.profile else end
        elif is_comment(line):
            continue
        elif _is_row(cells, layout, missing) or _is_faulty_row(cells, layout, missing):
            return end or stop
        elif not _is_note(cells, layout, missing):
            end = end or stop
    return end or len(text)


def _backwards(text: bytes) -> Iterator[tuple[str, int]]:
    """Each line with its end, from the last. A run of empty lines counts as one."""
    stop = len(text)
    while stop > 0:
        start = text.rfind(b"\n", 0, stop) + 1
        yield text[start:stop].decode(), stop
        if start == stop:
            while (
                kept := len(text[max(stop - 4096, 0) : stop].rstrip(b"\n"))
            ) == 0 and stop > 4096:
                stop -= 4096
            stop = max(stop - 4096, 0) + kept
        else:
            stop = start - 1


def _is_row(cells: list[str], layout: Layout, missing: Set[str]) -> bool:
    """Whether it has its date, or else values in the places of the data's and few words there."""
    pairs = [
        (kind_of(cell, missing), kind)
        for cell, kind in zip(cells[:50], layout.profile, strict=False)
        if kind in VALUES
    ]
    if Kind.DATE in layout.profile[:50]:
        return (Kind.DATE, Kind.DATE) in pairs
    words = sum(kind == Kind.TEXT for kind, _ in pairs)
    is_wide_enough = len(pairs) >= min(sum(kind in VALUES for kind in layout.profile[:50]), 2)
    return bool(pairs) and is_wide_enough and pairs[0][0] != Kind.TEXT and words <= len(pairs) / 2


def _is_faulty_row(cells: list[str], layout: Layout, missing: Set[str]) -> bool:
    """Whether it has a row's shape and one of its numbers. It must be refused, not passed over."""
    if len(cells) != len(layout.profile) or (
        Kind.DATE in layout.profile and cells[0][:1].isalpha()
    ):
        return False
    pairs = zip(cells[1:50], layout.profile[1:], strict=False)
    return any(kind_of(cell, missing) == kind == Kind.NUMBER for cell, kind in pairs)


def _is_note(cells: list[str], layout: Layout, missing: Set[str]) -> bool:
    """Whether a line that is no plain row is prose, and not a row with a fault in it."""
    if len(layout.profile) == 1 or kind_of(cells[0], missing) != Kind.TEXT or cells[0][0].isdigit():
        return False
    if len(cells) != len(layout.profile):
        return (
            is_words(cells, missing)
            or layout.separator == SPACES
            or len(cells) < len(layout.profile)
        )
    is_prose = " " in cells[0] and not any(cells[1:])
    return is_words(cells, missing) and (is_prose or Kind.DATE in layout.profile)


def rows_above(layout: Layout, missing: Set[str], offset: int) -> list[DataWarning]:
    """A finding if what was passed over as details looks like another table of dated rows."""
    if Kind.DATE not in layout.profile:
        return []
    lines = [
        number
        for number, line in enumerate(layout.above, offset + 1)
        if not is_comment(line) and _is_row(split(line, layout.separator), layout, missing)
    ]
    if len(lines) < _FEWEST_ROWS:
        return []
    message = (
        f"Lines {lines[0]} to {lines[-1]} hold dated rows above the header that was found, and "
        "were left out. If they are data, give them a file of their own"
    )
    return [DataWarning("rows-left-out", message)]


def block_starts(text: bytes, layout: Layout, missing: Set[str]) -> list[int]:
    """Where each block begins, with the details above its header. Most files have one block."""
    starts, previous = [0], 0
    for count, at in enumerate(_openings(text, layout, missing)):
        if count > _MAX_BLOCKS:
            raise ValueError(
                f"the header is repeated more than {_MAX_BLOCKS:,} times, which is the limit; "
                "delete the repeats, or split the file"
            )
        for line, stop in _backwards(text[previous:at]) if count else ():
            if not is_comment(line) and _is_row(split(line, layout.separator), layout, missing):
                starts.append(previous + _after_rows(text[previous:at], stop, layout))
                break
        previous = at
    return starts


def _after_rows(text: bytes, stop: int, layout: Layout) -> int:
    """The start of the line after the one that ends at ``stop``, and after any faulty rows."""
    for line in text[stop + 1 :].split(b"\n"):
        cells = split(line.decode(), layout.separator)
        if len(cells) != len(layout.profile) or not line[:1].isdigit():
            break
        stop += len(line) + 1
    return stop + 1


def _openings(text: bytes, layout: Layout, missing: Set[str]) -> Iterator[int]:
    """The lines that start as the header does, or without one as the station's line does."""
    if layout.header.line is not None:
        line = layout.above[layout.header.line]
        gap = r"\s" if layout.separator == SPACES else re.escape(layout.separator)
        opening = re.match(rf"[#%\s]*[^{gap}]+{gap}|.*", line)
        prefix = opening[0] if opening else line
    elif station := station_line(layout.above):
        line, prefix = None, station.string[: station.start("name")]
    else:
        return
    if not prefix.strip():
        return
    mark, at = b"\n" + prefix.encode(), 0
    if text.startswith(mark[1:]):
        yield 0
    # The quickest search is for one letter, and rows of numbers lack most.
    below = sum(len(each.encode()) + 1 for each in layout.above)
    if any(text.find(letter, below) < 0 for letter in set(mark)):
        text = text[:below]
    while at := text.find(mark, at) + 1:
        stop = text.find(b"\n", at)
        found = text[at : stop if stop > 0 else None].decode()
        cells = split(uncommented(found), layout.separator)
        if _is_row(cells, layout, missing) and found != line and line is not None:
            return  # the rows themselves start so
        if line is None or found == line or is_words(cells, missing) or Kind.DATE in layout.profile:
            yield at
