"""Numbers as people write them: decimal commas, thousands separators and codes for missing."""

import io
import re
from collections.abc import Iterable, Set

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._cells import MISSING, CellError, Kind, as_lines, kind_of

_EITHER_WAY = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"


def _pattern(decimal: str) -> str:
    point, group = re.escape(decimal), f"[{',' if decimal == '.' else '.'}' ]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return rf"(?a:[-+]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?)"


def evident_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark, if some cells can be read in only one way."""
    text = as_lines(cells)
    votes = {
        mark: len(re.findall(rf"(?m)^(?!{_pattern(other)}$){_pattern(mark)}$", text))
        for mark, other in (".,", ",.")
        if "." in text or "," in text
    }
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    code = re.search(r"(?m)^-999([.,])000$", text)  # nobody codes a missing value as −999,000
    return code[1] if code else None


def refuse_ambiguous(column: pd.Series, separator: str) -> None:
    """For a file in which nothing tells the decimal mark."""
    cells = column.dropna()
    text = as_lines(cells)
    # 1.234 is taken at face value, unless semicolons or plain hundreds beside it say otherwise.
    doubt_points = separator == ";" or (separator != "," and re.search(r"(?m)^-?\d{3}$", text))
    pattern = _EITHER_WAY if doubt_points else _EITHER_WAY.replace("[.,]", ",")
    if found := re.search(rf"(?m)^{pattern}$", text):
        mark, other = ",." if "," in found[0] else ".,"
        raise CellError(
            cells.index[text.count("\n", 0, found.start())],
            f"{found[0]!r} is ambiguous: pass decimal={mark!r} if it is "
            f"{found[0].replace(mark, '.')}, or decimal={other!r} if it is "
            f"{found[0].replace(mark, '')}",
        )


def to_numbers(column: pd.Series, decimal: str, missing: Set[str]) -> NDArray | None:
    """The column as float64, or None if it holds text and not one number."""
    if column.dtype.kind in "fiu":
        values = column.to_numpy(np.float64)
    else:
        labels = isinstance(column.dtype, pd.CategoricalDtype)
        which, distinct = (
            (column.array.codes, column.array.categories) if labels else pd.factorize(column)
        )
        try:
            parsed = (
                _parse(np.asarray(distinct), decimal, missing) if len(distinct) else np.empty(0)
            )
        except CellError as error:
            raise CellError(column.index[np.argmax(which == error.row)], str(error)) from None
        if parsed is None:
            return None
        values = np.append(parsed, np.nan)[which]
    codes = [
        float(_to_plain_number(word, decimal if "," in word else "."))
        for word in missing
        if re.fullmatch(rf"{_pattern('.')}|{_pattern(decimal)}|-?inf", word)
    ]
    if codes:
        values = np.where(np.isin(values, codes), np.nan, values)
    if (infinite := np.isinf(values)).any():
        row = infinite.argmax()
        raise CellError(
            column.index[row],
            f"the value is infinite; correct it, or pass missing='{values[row]}' to skip it",
        )
    return values


def _parse(cells: NDArray, decimal: str, missing: Set[str]) -> NDArray | None:
    text, number = as_lines(cells), _pattern(decimal)
    if not re.search(rf"(?m)^{number}$", text):
        kinds = {kind_of(cell, MISSING) for cell in cells[:1000]}
        if Kind.NUMBER not in kinds and kinds != {Kind.MISSING}:
            return None

    def blank(found: re.Match[str]) -> str:
        cell = found[0]
        if cell.lower() in missing:
            return ""
        if re.fullmatch(rf"\({number}\)|{number}-", cell) and cell.strip("(")[0] not in "+-":
            return f"-{cell.strip('()-')}"  # as accountants write a negative number
        if re.fullmatch(rf"{number}[*#]", cell):
            return cell[:-1]  # the mark of a footnote, such as "estimated"
        row = text.count("\n", 0, found.start())
        if re.fullmatch(_pattern("," if decimal == "." else "."), cell):
            raise CellError(
                row,
                f"{cell!r} does not fit the decimal mark {decimal!r}; correct it, or give decimal=",
            )
        raise CellError(
            row,
            f"{cell[:40]!r} is not a number. Correct it, pass missing={cell[:40]!r} if it marks a "
            "missing value, or leave the column out with columns=",
        )

    clean = _to_plain_number(re.sub(rf"(?m)^(?!{number}$).+", blank, text), decimal)
    table = pd.read_csv(io.StringIO(f"x\n{clean}\n"), dtype=np.float64, skip_blank_lines=False)
    return table["x"].to_numpy()


def _to_plain_number(text: str, decimal: str) -> str:
    for group in ("'", " ", "," if decimal == "." else "."):
        text = text.replace(group, "")
    return text.replace(decimal, ".")
