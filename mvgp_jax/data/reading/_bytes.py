"""Long columns of timestamps or labels, handled as bytes: a Python string for each is slow."""

import functools
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._calendars import from_calendar

_ISO = re.compile(rb"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?")
# Where each field of an ISO time is, its limit, and the microseconds in its unit.
_CLOCK_FIELDS = ((11, 13, 24, 3600e6), (14, 16, 60, 60e6), (17, 19, 60, 1e6), (20, 26, 10**6, 1))
_NAT = np.datetime64("NaT", "us").astype(np.int64)
_DAY_AND_TIME = re.compile(rb"[\d./-]+([T ])\d\d?:.*")


def bytes_type(cells: list[str]) -> str:
    """A dtype with room for cells like these. Its size is a multiple of 8."""
    return f"S{min(max((len(cell.encode()) for cell in cells), default=0), 64) // 8 * 8 + 8}"


def as_categories(labels: NDArray) -> pd.Series | None:
    """An empty label becomes missing. None if some label was too long for the dtype."""
    letters = np.ascontiguousarray(labels).view(np.uint8).reshape(len(labels), labels.itemsize)
    column = None if not len(labels) or letters[:, -1].any() else _categories(letters)
    return (
        column.cat.remove_categories("")
        if column is not None and "" in column.cat.categories
        else column
    )


def split_stamps(stamps: NDArray) -> list[pd.Series] | None:
    """``[dates]``, or ``[days, times]`` as categories; None for a column that is not uniform.

    ``stamps`` has a `bytes_type`. An empty one becomes missing.
    """
    letters = np.ascontiguousarray(stamps).view(np.uint8).reshape(len(stamps), -1)
    filled = letters[:, 0] > 0
    first = stamps[filled.argmax()]
    if letters[:, -1].any():  # something longer was cut short
        return None
    if _ISO.fullmatch(first):
        runs, lengths = _runs(letters)
        # In pieces that fit the processor's cache.
        pieces = np.array_split(runs, len(runs) // 20_000 + 1)
        dates = np.concatenate([_from_iso(piece, first) for piece in pieces])
        dates = dates if lengths is None else dates.repeat(lengths)
        if np.array_equal(np.isnat(dates), ~filled):
            return [pd.Series(dates, copy=False)]
    if not (found := _DAY_AND_TIME.fullmatch(first)):
        return None
    cut = (letters == found[1][0]).argmax(axis=1).astype(np.uint8)
    if not np.array_equal(cut > 0, filled):
        return None
    places = np.arange(letters.shape[1], dtype=np.uint8)
    days, times = (
        _categories(letters * part) for part in (places < cut[:, None], places > cut[:, None])
    )
    return None if days is None or times is None else [days.where(filled), times.where(filled)]


def _from_iso(letters: NDArray, example: bytes) -> NDArray:
    """NaT for a stamp of another form, or an impossible one. NumPy's own cast may crash on one."""
    places = np.ascontiguousarray(letters[:, : len(example) + 1].T)
    pattern = np.frombuffer(example + b"\0", np.uint8)
    is_digit = pattern - np.uint8(ord("0")) < 10
    digits = places - np.uint8(ord("0"))
    valid = (digits[is_digit].max(axis=0) < 10) & np.all(
        places[~is_digit] == pattern[~is_digit, None], axis=0
    )

    def number(start: int, stop: int) -> NDArray:
        total = digits[start].astype(np.int32)
        for place in range(start + 1, stop):
            total *= 10
            total += digits[place] if place < len(example) else 0
        return total

    micro = from_calendar(number(0, 4), number(5, 7), number(8, 10)).view(np.int64)
    valid &= micro != _NAT
    for start, stop, limit, unit in _CLOCK_FIELDS:
        if start < len(example):
            count = number(start, stop)
            valid &= count < limit
            micro += count * np.int64(unit)
    micro[~valid] = _NAT
    return micro.view("M8[us]")


def _categories(letters: NDArray) -> pd.Series | None:
    runs, lengths = _runs(letters)
    runs = runs.view(np.uint64)
    which, hashes = pd.factorize(functools.reduce(_mixed, runs.T))
    example = np.empty(len(hashes), int)
    example[which] = np.arange(len(which))
    if not np.array_equal(runs[example].take(which, axis=0), runs):
        return None
    distinct = runs[example].view(np.uint8)
    rows = np.column_stack([distinct, np.full(len(example), ord("\n"), np.uint8)])
    texts = rows[rows > 0].tobytes().decode().split("\n")[:-1]
    if len(texts) != len(example):
        return None
    merged, names = pd.factorize(np.array(texts, object))  # the same time, at another offset
    codes = merged.astype(np.int32)[which]
    codes = codes if lengths is None else codes.repeat(lengths)
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(names, object), validate=False))


def _runs(letters: NDArray) -> tuple[NDArray, NDArray | None]:
    """One row for each run of equal rows, and the runs' lengths; None if it starts without any."""
    words = letters.view(np.uint64)
    if not (words[1:100] == words[:99][: len(words) - 1]).all(axis=1).any():
        return letters, None
    differs = functools.reduce(np.logical_or, (each[1:] != each[:-1] for each in words.T))
    starts = np.append(0, np.flatnonzero(differs) + 1)
    return letters[starts], np.diff(starts, append=len(letters))


def _mixed(first: NDArray, second: NDArray) -> NDArray:
    return (first ^ (first >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15) + second
