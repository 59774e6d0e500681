"""A long column of timestamps, taken apart as bytes: a Python string for each would be slow."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._calendars import from_calendar

_ISO = re.compile(rb"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?")
_DAY_AND_TIME = re.compile(rb"[\d./-]+([T ])\d\d?:.*")


def split_stamps(stamps: NDArray) -> list[pd.Series] | None:
    """``[dates]``, or ``[days, times]`` as categories; None for a column that is not uniform.

    ``stamps`` has a bytes dtype whose size is a multiple of 8. An empty one becomes missing.
    """
    letters = np.ascontiguousarray(stamps).view(np.uint8).reshape(len(stamps), -1)
    filled = letters[:, 0] > 0
    first = stamps[filled.argmax()]
    if letters[:, -1].any():  # something longer was cut short
        return None
    if _ISO.fullmatch(first):
        form = np.maximum(letters - np.uint8(ord("0")), 9).view(np.uint64)  # all digits look alike
        if np.all(form == form[filled.argmax()], where=filled[:, None]):
            dates = _from_iso(letters[:, : len(first)])
            if np.array_equal(np.isnat(dates), ~filled):
                return [pd.Series(dates)]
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


def _from_iso(letters: NDArray) -> NDArray:
    """Stamps of one form, with NaT for an impossible one, on which NumPy's own cast may crash."""

    def number(start: int, stop: int) -> NDArray:
        total = np.zeros(len(letters), np.int32)
        for place in range(start, stop):
            total *= 10
            if place < letters.shape[1]:
                total += letters[:, place] & 15
        return total

    hour, minute, second = number(11, 13), number(14, 16), number(17, 19)
    micro = ((hour * 60 + minute) * 60 + second).astype(np.int64) * 10**6 + number(20, 26)
    dates = from_calendar(number(0, 4), number(5, 7), number(8, 10)) + micro.view("m8[us]")
    dates[(hour > 23) | (minute > 59) | (second > 59)] = np.datetime64("NaT")
    return dates


def _categories(letters: NDArray) -> pd.Series | None:
    words = letters.view(np.uint64)
    weights = np.random.default_rng(0).integers(2**63, size=words.shape[1], dtype=np.uint64) * 2 + 1
    which, hashes = pd.factorize((words ^ (words >> 29)) @ weights)
    example = np.empty(len(hashes), int)
    example[which] = np.arange(len(which))
    if not np.array_equal(words[example].take(which, axis=0), words):
        return None
    rows = np.column_stack([letters[example], np.full(len(example), ord("\n"), np.uint8)])
    texts = rows[rows > 0].tobytes().decode().split("\n")[:-1]
    if len(texts) != len(example):
        return None
    merged, distinct = pd.factorize(np.array(texts, object))  # the same time, at another offset
    return pd.Series(pd.Categorical.from_codes(merged[which], pd.Index(distinct, object)))
