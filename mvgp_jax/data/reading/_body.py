"""The rows under the header, read by pandas, and the line that each came from."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from ._cells import Kind, kind_of
from ._layout import COMMENT, SPACES, Layout, records
from ._source import Source, check_cells

_CHUNK_CELLS = 2**21


class Body:
    """The rows, without empty lines and comments."""

    def __init__(self, source: Source, layout: Layout, missing: Set[str]) -> None:
        self.layout, self.missing = layout, missing
        text, start = source.text, 0
        for _ in range(layout.skipped):
            start = text.find(b"\n", start) + 1 or len(text)
        if text.find(b"#", start) >= 0 or text.find(b"`", start) >= 0:
            text, start = re.sub(rf"\n{COMMENT}.*".encode(), b"\n", b"\n" + text[start:]), 1
        self._all_lines = self.text = text[start : self._end(text)]
        if self.text[:1] in b" \n" or re.search(rb"\n *+\n", self.text):
            self.text = re.sub(rb"\n(?: *+\n)++", b"\n", b"\n" + self.text)[1:]
        self._count = self.text.count(b"\n") + 1
        check_cells(self._count * len(layout.names), source.max_cells)

    def _end(self, text: bytes) -> int:
        """Where the last row stops: notes such as "Source: …" may follow it."""
        end = len(text)
        while text.endswith(b"\n" * 1000, 0, end):
            end -= 1000
        for _ in range(1100):
            start = text.rfind(b"\n", 0, end) + 1
            line = text[start:end].decode()
            cells = next(records([line], self.layout.separator), [])
            words = [kind_of(cell, self.missing) for cell in cells if cell.strip()]
            is_note = len(self.layout.names) > 1 and words == [Kind.TEXT] and line[0].isalpha()
            if start == 0 or (words and not (is_note and " " in cells[0])):
                break
            end = start - 1
        return end

    def read(self, decimal: str, types: Mapping[int, Any]) -> dict[int, pd.Series]:
        """Each column in the type given, else as numbers if pandas can read all, else as text."""
        if len(next(self._records(), (0, []))[1]) > len(self.layout.names):
            self._refuse_uneven_rows()  # pandas would cut the first row short, and refuse any other
        table = self._parse(decimal, types, None)
        self._check_widths(table)
        mixed = [j for j in table if j not in types and table[j].dtype.kind not in "fiu"]
        return dict(table.items()) | (self.as_text(mixed) if mixed else {})

    def as_text(self, columns: list[int]) -> dict[int, pd.Series]:
        return dict(self._parse(".", dict.fromkeys(columns, object), columns).items())

    def line(self, row: int) -> int:
        if b'"' in self.text:  # a quoted cell may hold line breaks
            row = next(itertools.islice(self._records(), row, None))[0]
        return self._line_in_file(row)

    def _line_in_file(self, position: int) -> int:
        """The number in the file of the line at this position in `text`."""
        if len(self.text) < len(self._all_lines):
            filled = re.finditer(rb"[^ \n][^\n]*", self._all_lines)
            start = next(itertools.islice(filled, position, None)).start()
            position = self._all_lines.count(b"\n", 0, start)
        return self.layout.skipped + position + 1

    def _parse(
        self, decimal: str, types: Mapping[int, Any], only: list[int] | None
    ) -> pd.DataFrame:
        separator, width = self.layout.separator, len(self.layout.names)
        words = {word for word in self.missing if kind_of(word, set()) != Kind.NUMBER}
        spellings = {"NaN"} | {s for w in words for s in (w, w.upper(), w.title())}
        # A first line of our own fixes the width, whatever the first row is like.
        header = separator.join(map(str, range(width))).encode() + b"\n"
        # Left to itself, pandas also reads in chunks, but warns if their types differ.
        rows = max(_CHUNK_CELLS // width, 1000)
        try:
            chunks = pd.read_csv(
                io.BytesIO(header + self.text),
                sep=r"\s+" if separator == SPACES else separator,
                header=0,
                names=range(width),
                index_col=False,
                usecols=only,
                dtype=types,
                decimal=decimal,
                na_values=spellings,
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                chunksize=rows,
                low_memory=False,
            )
            return pd.concat(chunks)
        except pd.errors.ParserError as error:
            self._refuse_uneven_rows()
            raise ValueError(f"the rows cannot be read: {' '.join(str(error).split())}") from None

    def _check_widths(self, table: pd.DataFrame) -> None:
        """pandas fills a short row with NaN, though the field that it lacks may not be the last."""
        separator, text, last = self.layout.separator, self.text, table.iloc[:, -1]
        is_quoted = b'"' in text
        if is_quoted and len(table) != self._count:
            return self._refuse_uneven_rows()
        if last.dtype.kind in "fiu" and not last.hasnans:
            return None
        if separator != SPACES and not is_quoted:
            # No row is too long, so the total shows whether any is too short.
            codes, between = np.frombuffer(text, np.uint8), table.shape[1] - 1
            lacking = between * len(table) - np.count_nonzero(codes == ord(separator))
            if not lacking:
                return None
        return self._refuse_uneven_rows()

    def _refuse_uneven_rows(self) -> None:
        names = self.layout.names
        least = max(j for j, name in enumerate(names) if name or j == 0) + 1
        for position, cells in self._records():
            if any(cell.count("\n") and re.search(r"\n\s*[-\d]", cell) for cell in cells):
                raise self._unclosed(position)
            if len(cells) > len(names) or (len(cells) < least and "".join(cells).strip()):
                raise ValueError(
                    f"line {self._line_in_file(position)} has {len(cells)} fields where "
                    f"{len(names)} are expected. Write NA for a missing value, quote a value that "
                    "holds the separator, or start the line with # to skip it"
                )

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's cells, with the position of its first line in `text`."""
        position = 0
        try:
            for cells in records(map(bytes.decode, io.BytesIO(self.text)), self.layout.separator):
                yield position, cells
                position += 1 + sum(cell.count("\n") for cell in cells)
        except csv.Error:
            raise self._unclosed(position) from None

    def _unclosed(self, position: int) -> ValueError:
        line = self._line_in_file(position)
        return ValueError(f"line {line} opens a quotation mark and does not close it")
