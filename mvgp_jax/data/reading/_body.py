"""The rows under the header, read by pandas, and the line that each came from."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from ...findings import DataWarning
from ._cells import Kind, is_words, kind_of
from ._layout import Layout
from ._limits import check_cells
from ._lines import COMMENT, SPACES, records
from ._sections import rows_end

_CHUNK_CELLS = 2**21


class Body:
    """The rows, without empty lines, comments and closing notes."""

    def __init__(
        self, text: bytes, layout: Layout, missing: Set[str], offset: int, max_cells: int
    ) -> None:
        self.separator, self.missing = layout.separator, missing
        self.width = len(layout.header.names)
        self.findings: list[DataWarning] = []
        self.longest = self.width  # the most fields in a row
        self._lines_above = offset + layout.header.start
        start = 0
        for _ in range(layout.header.start):
            start = text.find(b"\n", start) + 1 or len(text)
        text = text[start : rows_end(text, layout, missing)]
        if b"#" in text or b"%" in text or b"`" in text:
            text = re.sub(rf"\n{COMMENT}.*".encode(), b"\n", b"\n" + text)[1:]
        self._all_lines = self.text = text
        if text[:1] in b" \n" or re.search(rb"\n *+\n", text):
            self.text = re.sub(rb"\n(?: *+\n)++", b"\n", b"\n" + text)[1:]
        self._count = self.text.count(b"\n") + 1
        check_cells(self._count * self.width, max_cells)

    def read(self, decimal: str, types: Mapping[int, Any], needed: int) -> dict[int, pd.Series]:
        """Each column in the type given, else as numbers if pandas can read all, else as text.

        Only the first ``needed`` columns hold data; a row may always leave out the rest.
        """
        table = None
        # pandas refuses a row that is too long, but for the first, which it cuts short.
        if len(next(self._records(), (0, []))[1]) <= self.width:
            table = self._parse(decimal, types, None)
        if table is None or not self._is_even(table):
            self._check_rows(needed)
        if table is None:
            table = self._parse(decimal, types, list(range(self.width)))
        if table is None:
            raise ValueError("the rows cannot be read; look for a stray quotation mark")
        mixed = [j for j in table if j not in types and table[j].dtype.kind not in "fiu"]
        return dict(table.items()) | (self.as_text(mixed) if mixed else {})

    def as_text(self, columns: list[int]) -> dict[int, pd.Series]:
        table: Any = self._parse(".", dict.fromkeys(columns, object), columns)
        return dict(table.items())

    def place(self, row: int) -> str:
        if b'"' in self.text:  # a quoted cell may hold line breaks
            row = next(itertools.islice(self._records(), row, None))[0]
        return self._line(row)

    def _line(self, position: int) -> str:
        """Where in the file the line at this position in `text` is."""
        if len(self.text) < len(self._all_lines):
            filled = re.finditer(rb"[^ \n][^\n]*", self._all_lines)
            start = next(itertools.islice(filled, position, None)).start()
            position = self._all_lines.count(b"\n", 0, start)
        return f"line {self._lines_above + position + 1}"

    def _parse(
        self, decimal: str, types: Mapping[int, Any], only: list[int] | None
    ) -> pd.DataFrame | None:
        words = {word for word in self.missing if kind_of(word, set()) != Kind.NUMBER}
        spellings = {"NaN"} | {s for w in words for s in (w, w.upper(), w.title())}
        # A first line of our own fixes the width, whatever the first row is like.
        header = self.separator.join(map(str, range(self.width))).encode() + b"\n"
        try:
            chunks = pd.read_csv(
                io.BytesIO(header + self.text),
                sep=r"\s+" if self.separator == SPACES else self.separator,
                header=0,
                names=range(self.width),
                index_col=False,
                usecols=only,
                dtype=types,
                decimal=decimal,
                na_values=spellings,
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                # Left to itself, pandas also reads in chunks, but warns if their types differ.
                chunksize=max(_CHUNK_CELLS // self.width, 1000),
                low_memory=False,
            )
            return pd.concat(chunks)
        except pd.errors.ParserError:
            return None

    def _is_even(self, table: pd.DataFrame) -> bool:
        """Whether each line is one whole row. pandas fills a short row with NaN in silence."""
        is_quoted, last = b'"' in self.text, table.iloc[:, -1]
        if is_quoted and len(table) != self._count:
            return False
        if last.dtype.kind != "S" and not last.hasnans:
            return True
        if self.separator == SPACES:
            return False
        # No row is too long, so the total shows whether any is too short.
        codes = np.frombuffer(self.text, np.uint8)
        parting = codes == ord(self.separator)
        if is_quoted:
            parting &= ~np.logical_xor.accumulate(codes == ord('"'))
        return np.count_nonzero(parting) == (self.width - 1) * len(table)

    def _check_rows(self, needed: int) -> None:
        """Refuse rows whose fields may have shifted or been cut off."""
        short, writes_empty_fields, self.longest = [], False, 0
        for position, cells in self._records():
            if any("\n" in cell and re.search(r"\n\s*[-\d]", cell) for cell in cells):
                raise self._unclosed(position)
            self.longest = max(self.longest, len(cells))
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
        is_habit = len(short) >= max(3, self._count / 10)
        is_cut_off = short[0][0] == self._count - 1 > 0
        if self.separator == SPACES or (not is_habit and (writes_empty_fields or is_cut_off)):
            raise self._uneven(*short[0])
        message = (
            f"{len(short)} rows, first on {self._line(short[0][0])}, have fewer than {self.width} "
            "fields. Their last columns are taken to be missing"
        )
        self.findings.append(DataWarning("short-rows", message))

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's cells, with the position of its first line in `text`."""
        position = 0
        try:
            for cells in records(map(bytes.decode, io.BytesIO(self.text)), self.separator):
                yield position, cells
                position += 1 + sum(cell.count("\n") for cell in cells)
        except csv.Error:
            raise self._unclosed(position) from None

    def _unclosed(self, position: int) -> ValueError:
        return ValueError(f"{self._line(position)} opens a quotation mark and does not close it")

    def _uneven(self, position: int, count: int) -> ValueError:
        return ValueError(
            f"{self._line(position)} has {count} fields where {self.width} are expected. Write NA "
            "for a missing value, quote a value that holds the separator, or start the line with # "
            "to skip it"
        )
