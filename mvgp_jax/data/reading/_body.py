"""The rows under the header, read by pandas, and the line that each came from."""

import csv
import itertools
import re
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...findings import DataWarning
from ._bytes import as_categories
from ._cells import Kind, is_words, kind_of
from ._layout import Layout
from ._limits import check_cells
from ._lines import COMMENT, SPACES, records
from ._sections import rows_end

_CHUNK_CELLS, _PIECE_BYTES = 2**18, 2**18


class Body:
    """The rows, without empty lines, comments and closing notes."""

    def __init__(
        self, text: bytes, layout: Layout, missing: Set[str], offset: int, max_cells: int
    ) -> None:
        self.separator, self.missing = layout.separator, missing
        self.width = len(layout.header.names)
        self.findings: list[DataWarning] = []
        self.longest = self.width  # the most fields in a row
        self._offset, self._max_cells = offset, max_cells
        start = 0
        for _ in range(layout.header.start):
            start = text.find(b"\n", start) + 1 or len(text)
        # A large text is not copied unless it must be: fresh memory costs as much as parsing does.
        self._source, self._span = text, (start, max(rows_end(text, layout, missing), start))
        if any(map(self.holds, (b"#", b"%", b"`"))):
            self._source = re.sub(rf"\n{COMMENT}.*".encode(), b"\n", b"\n" + self._view)
            self._span, self._offset = (1, len(self._source)), offset + layout.header.start - 1

    @property
    def _view(self) -> memoryview:
        return memoryview(self._source)[slice(*self._span)]

    @property
    def text(self) -> bytes:
        return self._source[slice(*self._span)]

    def holds(self, mark: bytes) -> bool:
        return self._source.find(mark, *self._span) >= 0

    def read(
        self, decimal: str, types: Mapping[int, Any], labels: Set[int], needed: int
    ) -> dict[int, pd.Series]:
        """Each column in the type given, else as numbers if pandas can read all, else as text.

        The ``labels``, given a type of bytes, become categories. Only the first ``needed``
        columns hold data; a row may always leave out the rest.
        """
        table = None
        # pandas refuses a row that is too long, but for the first, which it cuts short.
        if len(next(self._records(), (0, []))[1]) <= self.width:
            table = self._parse(decimal, types, labels, None)
        if table is None or not self._is_even(table):
            self._check_rows(needed)
        if table is None:
            table = self._parse(decimal, types, labels, list(range(self.width)))
        if table is None:
            raise ValueError("the rows cannot be read; look for a stray quotation mark")
        mixed = [j for j in table if j not in types and table[j].dtype.kind not in "fiu"]
        return table | (self.as_text(mixed) if mixed else {})

    def as_text(self, columns: list[int]) -> dict[int, pd.Series]:
        return self._parse(".", dict.fromkeys(columns, object), set(), columns) or {}

    def place(self, row: int) -> str:
        if self.holds(b'"'):  # a quoted cell may hold line breaks
            return self._line(next(itertools.islice(self._records(), row, None))[0])
        return self._line(next(itertools.islice(self.lines(), row, None)).start())

    def lines(self) -> Iterator[re.Match[bytes]]:
        """Those that pandas reads, which are not empty or all white space."""
        filled = rb"[^ \n]" if self.separator == "\t" else rb"[^ \t\n]"
        return re.compile(filled + rb".*\n?").finditer(self._source, *self._span)

    def _line(self, position: int) -> str:
        """The line of the file that holds the byte at this position."""
        number = self._offset + self._source.count(b"\n", 0, position) + 1
        return f"line {number}"

    def _parse(
        self, decimal: str, types: Mapping[int, Any], labels: Set[int], only: list[int] | None
    ) -> dict[int, pd.Series] | None:
        words = {word for word in self.missing if kind_of(word, set()) != Kind.NUMBER}
        spellings = {"NaN"} | {s for w in words for s in (w, w.upper(), w.title())}
        # A first line of our own fixes the width, whatever the first row is like.
        header = self.separator.join(map(str, range(self.width))).encode() + b"\n"
        try:
            chunks = pd.read_csv(
                _Stream(header, self._view),
                sep=r"\s+" if self.separator == SPACES else self.separator,
                header=0,
                names=range(self.width),
                index_col=False,
                usecols=only,
                dtype=types,
                decimal=decimal,
                na_values=spellings,
                keep_default_na=False,
                skipinitialspace=self.holds(b" "),
                # Left to itself, pandas also reads in chunks, but warns if their types differ.
                chunksize=max(_CHUNK_CELLS // self.width, 2000),
                low_memory=False,
            )
            parts, count = [], 0
            for chunk in chunks:
                check_cells((count := count + len(chunk)) * self.width, self._max_cells)
                part = dict(chunk.items())
                parts.append(
                    part | {j: as_categories(np.asarray(part[j], types[j])) for j in labels}
                )
            if not count:
                raise ValueError("the file has no rows of numbers")
        except pd.errors.ParserError:
            return None
        table = {j: _joined([part[j] for part in parts]) for j in parts[0]}
        unread = [j for j, cells in table.items() if cells is None]
        return table | (self.as_text(unread) if unread else {})

    def _is_even(self, table: dict[int, pd.Series]) -> bool:
        """Whether each line is one whole row. pandas fills a short row with NaN in silence."""
        is_quoted, last = self.holds(b'"'), table[self.width - 1]
        if is_quoted and len(last) != self._source.count(b"\n", *self._span) + 1:
            return False
        if last.dtype.kind != "S" and not last.hasnans:
            return True
        # No row is too long, so the total shows whether any is too short.
        expected = (self.width - 1) * len(last)
        return (
            self.separator != SPACES and _count_separators(self._view, self.separator) == expected
        )

    def _check_rows(self, needed: int) -> None:
        """Refuse rows whose fields may have shifted or been cut off."""
        short, writes_empty_fields, self.longest, count = [], False, 0, 0
        for position, cells in self._records():
            if any("\n" in cell and re.search(r"\n\s*[-\d]", cell) for cell in cells):
                raise self._unclosed(position)
            self.longest, count = max(self.longest, len(cells)), count + 1
            if len(cells) > self.width:
                is_remark = needed == self.width and is_words(cells[self.width :], self.missing)
                if not is_remark:
                    raise self._uneven(position, len(cells))
            elif len(cells) >= needed:
                writes_empty_fields |= not cells[needed - 1].strip()
            elif "".join(cells).strip():
                short.append((position, len(cells)))
        if not short:
            return
        is_habit = len(short) >= max(3, count / 10)
        is_cut_off = short[0][0] == position and count > 1
        if self.separator == SPACES or (not is_habit and (writes_empty_fields or is_cut_off)):
            raise self._uneven(*short[0])
        message = (
            f"{len(short)} rows, first on {self._line(short[0][0])}, have fewer than {self.width} "
            "fields. Their last columns are taken to be missing"
        )
        self.findings.append(DataWarning("short-rows", message))

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's cells, with the position of its first byte."""
        starts: list[int] = []

        def texts() -> Iterator[str]:
            for line in self.lines():
                starts.append(line.start())
                yield line[0].decode()

        try:
            for cells in records(texts(), self.separator):
                yield starts[0], cells
                starts.clear()
        except csv.Error:
            raise self._unclosed(starts[0]) from None

    def _unclosed(self, position: int) -> ValueError:
        return ValueError(f"{self._line(position)} opens a quotation mark and does not close it")

    def _uneven(self, position: int, count: int) -> ValueError:
        return ValueError(
            f"{self._line(position)} has {count} fields where {self.width} are expected. Write NA "
            "for a missing value, quote a value that holds the separator, or start the line with # "
            "to skip it"
        )


class _Stream:
    """A header and the rows under it, for pandas to read as one file."""

    def __init__(self, header: bytes, rows: memoryview) -> None:
        self.pieces = itertools.chain([header], (piece.tobytes() for piece in _pieces(rows)))

    def read(self, size: int = -1) -> bytes:
        return next(self.pieces, b"")

    def __iter__(self) -> Iterator[bytes]:
        return self.pieces


def _pieces(text: memoryview) -> Iterator[NDArray]:
    codes = np.frombuffer(text, np.uint8)
    return (codes[at : at + _PIECE_BYTES] for at in range(0, len(codes), _PIECE_BYTES))


def _count_separators(text: memoryview, separator: str) -> int:
    """Those outside quotation marks."""
    count, is_open = 0, False
    for piece in _pieces(text):
        parting, quotes = piece == ord(separator), piece == ord('"')
        if is_open or quotes.any():
            inside = np.logical_xor.accumulate(quotes) ^ is_open
            parting, is_open = parting & ~inside, inside[-1]
        count += int(np.count_nonzero(parting))
    return count


def _joined(chunks: list[Any]) -> Any:
    """One column from its chunks; None if any of those is."""
    if any(chunk is None for chunk in chunks):
        return None
    if len(chunks) > 1 and isinstance(chunks[0].dtype, pd.CategoricalDtype):
        return pd.Series(pd.api.types.union_categoricals(chunks))
    return pd.concat(chunks, ignore_index=True)
