"""The rows under the header, read by pandas, and the line that each came from."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence, Set

import numpy as np
import pandas as pd

from ._cells import Kind, kind_of
from ._layout import COMMENT, SPACES, Layout, records


class Body:
    """Empty lines and comments stay as empty rows, so that a row's position gives its line."""

    def __init__(self, text: bytes, layout: Layout, missing: Set[str]) -> None:
        self.layout, self.missing = layout, missing
        text = text.split(b"\n", layout.skipped)[-1]
        if b"#" in text or b"`" in text:
            text = re.sub(rf"(?m)^{COMMENT}.*".encode(), b"", text)
        self.text = text[: self._end(text)]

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

    def read(self, decimal: str, as_text: Sequence[int]) -> dict[int, pd.Series]:
        """Each column, as numbers if pandas can read them all and otherwise as text."""
        table = self._parse(decimal, as_text, None)
        self._check_widths(table)
        columns = dict(table.items())
        mixed = [j for j in table if j not in as_text and table[j].dtype.kind not in "fiu"]
        return columns | (dict(self._parse(decimal, mixed, mixed).items()) if mixed else {})

    def line(self, row: int) -> int:
        if b'"' not in self.text:
            return self.layout.skipped + row + 1
        return next(itertools.islice(self._records(), row, None))[0]

    def _parse(self, decimal: str, as_text: Sequence[int], only: list[int] | None) -> pd.DataFrame:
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
                    dtype=dict.fromkeys(as_text, object),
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
        if not table.iloc[:, -1].hasnans and b'"' not in self.text:
            return
        separator = self.layout.separator
        if separator != SPACES and b'"' not in self.text:
            codes = np.frombuffer(self.text, np.uint8)
            ends = np.append(np.flatnonzero(codes == ord("\n")), len(codes))
            before = np.searchsorted(np.flatnonzero(codes == ord(separator)), ends)
            full = np.diff(before, prepend=0) == table.shape[1] - 1
            if np.all(full | (np.diff(ends, prepend=-1) == 1)):
                return
        elif not table.iloc[:, -1].hasnans and len(table) == self.text.count(b"\n") + 1:
            return
        self._refuse_uneven_rows()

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
