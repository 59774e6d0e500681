"""A table's index as a record, and back."""

import datetime
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd


def index_record(index: pd.Index) -> dict[str, Any]:
    record: dict[str, Any] = {"name": None if index.name is None else str(index.name)}
    if isinstance(index, pd.RangeIndex):
        return record | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.TimedeltaIndex):
        return record | {"durations": index.asi8, "unit": index.unit}
    if isinstance(index, pd.DatetimeIndex):
        return record | {"ticks": index.asi8, "unit": index.unit, "zone": _zone_record(index)}
    numeric = isinstance(index.dtype, np.dtype) and index.dtype.kind in "fiu"
    return record | {"labels": index.to_numpy() if numeric else [str(label) for label in index]}


def read_index(record: dict[str, Any]) -> pd.Index:
    if "range" in record:
        return pd.RangeIndex(*record["range"], name=record["name"])
    if "labels" in record:
        return pd.Index(record["labels"], name=record["name"])
    if "durations" in record:
        return pd.Index(record["durations"].view(f"m8[{record['unit']}]"), name=record["name"])
    times = pd.DatetimeIndex(record["ticks"].view(f"M8[{record['unit']}]"), name=record["name"])
    zone = record["zone"]
    return times if zone is None else times.tz_localize("UTC").tz_convert(_read_zone(zone))


def _zone_record(index: pd.DatetimeIndex) -> str | int | None:
    """A name in the tz database that gives the same clock times, else seconds east of UTC."""
    if index.tz is None:
        return None
    clock = index.tz_localize(None)
    name = str(getattr(index.tz, "_filename", index.tz)).rpartition("zoneinfo/")[2]
    if index.tz_convert(_read_zone(name)).tz_localize(None).equals(clock):
        return name
    offsets = (clock - index.tz_convert(None)).dropna().unique()
    return int(offsets[0].total_seconds()) if len(offsets) == 1 else "UTC"


def _read_zone(zone: str | int) -> datetime.tzinfo:
    """The instants are saved exactly, so an unknown zone only changes how they are shown."""
    if not isinstance(zone, str):
        return datetime.timezone(datetime.timedelta(seconds=zone))
    try:
        return datetime.UTC if zone == "UTC" else zoneinfo.ZoneInfo(zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return datetime.UTC
