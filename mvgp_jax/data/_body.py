"""The rows under the header, read by pandas, and the line that each came from."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from ._cells import Kind, kind_of
from ._layout import COMMENT, SPACES, Layout, records


class Body:
    """Empty lines and comments stay as empty rows, so that a row's position gives its line."""

    def __init__(self, text: bytes, layout: Layout, missing: Set[str]) -> None:
        self.layout, self.missing = layout, missing
        start = 0
        for _ in range(layout.skipped):
            start = text.find(b"\n", start) + 1 or len(text)
        if text.find(b"#", start) >= 0 or text.find(b"`", start) >= 0:
            text, start = re.sub(rf"\n{COMMENT}.*".encode(), b"\n", b"\n" + text[start:]), 1
        self.text = text[start : self._end(text)]

    def _end(self, text: bytes) -> int:
        """Where the last row stops: notes such as "Source: …" may follow it."""
        end = len(text)
        for _ in range(100):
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
        table = self._parse(decimal, types, None)
        self._check_widths(table)
        mixed = [j for j in table if j not in types and table[j].dtype.kind not in "fiu"]
        return dict(table.items()) | (self.as_text(mixed) if mixed else {})

    def as_text(self, columns: list[int]) -> dict[int, pd.Series]:
        return dict(self._parse(".", dict.fromkeys(columns, object), columns).items())

    def line(self, row: int) -> int:
        if b'"' not in self.text:
            return self.layout.skipped + row + 1
        return next(itertools.islice(self._records(), row, None))[0]

    def _parse(
        self, decimal: str, types: Mapping[int, Any], only: list[int] | None
    ) -> pd.DataFrame:
        separator, width = self.layout.separator, len(self.layout.names)
        words = {word for word in self.missing if kind_of(word, set()) != Kind.NUMBER}
        spellings = {"NaN"} | {s for w in words for s in (w, w.upper(), w.title())}
        # A first line of our own fixes the width, whatever the first row is like.
        header = separator.join(map(str, range(width))).encode() + b"\n"
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                warnings.simplefilter("error", pd.errors.ParserWarning)
                return pd.read_csv(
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
                )
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            self._refuse_uneven_rows()
            raise ValueError(f"the rows cannot be read: {' '.join(str(error).split())}") from None

    def _check_widths(self, table: pd.DataFrame) -> None:
        """pandas fills a short row with NaN, though the field that it lacks may not be the last."""
        separator, text, last = self.layout.separator, self.text, table.iloc[:, -1]
        is_quoted = b'"' in text
        if is_quoted and len(table) != text.count(b"\n") + 1:
            return self._refuse_uneven_rows()
        if last.dtype.kind in "fiu" and not last.hasnans:
            return None
        if separator != SPACES and not is_quoted:
            # No row is too long, so the total shows whether any is too short.
            codes, between = np.frombuffer(text, np.uint8), table.shape[1] - 1
            lacking = between * len(table) - np.count_nonzero(codes == ord(separator))
            if not lacking or lacking == between * len(re.findall(rb"\n(?=\n)", b"\n" + text)):
                return None
        return self._refuse_uneven_rows()

    def _refuse_uneven_rows(self) -> None:
        names = self.layout.names
        least = max(j for j, name in enumerate(names) if name or j == 0) + 1
        for line, cells in self._records():
            if any(cell.count("\n") and re.search(r"\n\s*[-\d]", cell) for cell in cells):
                raise ValueError(f"line {line} opens a quotation mark and does not close it")
            if len(cells) > len(names) or (len(cells) < least and "".join(cells).strip()):
                raise ValueError(
                    f"line {line} has {len(cells)} fields where {len(names)} are expected. Write "
                    "NA for a missing value, quote a value that holds the separator, or start the "
                    "line with # to skip it"
                )

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        reader = records(io.StringIO(self.text.decode()), self.layout.separator)
        line = self.layout.skipped + 1
        try:
            for cells in reader:
                yield line, cells
                line += 1 + sum(cell.count("\n") for cell in cells)
        except csv.Error:
            raise ValueError(f"line {line} opens a quotation mark and does not close it") from None
