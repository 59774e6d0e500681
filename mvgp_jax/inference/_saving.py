"""A fit as a versioned JSON file. The format is described in docs/uncertainty.md."""

import dataclasses
import hashlib
import inspect
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from .. import __version__, dependence
from ..data import Table
from ..data._files import write_atomically
from ..dependence import Dependence
from ..margins import Margins
from ..parameters import Parametrisation
from ._method import Method
from ._settings import METHODS, Settings
from ._state import FitState

_FORMAT, _VERSION = "mvgp_jax.fit", 1
_PLAIN_FIELDS = (
    "entries",
    "coordinates",
    "jacobian",
    "covariance",
    "reported_covariance",
    "inverse_information",
    "boundary_decay",
    "status",
    "loglik",
    "effective_parameters",
    "integration_error",
    "converged",
    "n_exceedances",
    "n_dropped",
    "notes",
)


def _encode(value: Any) -> Any:
    """Strict JSON has no NaN or infinity, so arrays spell them as text."""
    if isinstance(value, np.ndarray | jax.Array) or (
        isinstance(value, float) and not np.isfinite(value)
    ):
        array = np.asarray(value)
        flat = array.ravel().astype(object)
        for i in np.flatnonzero(~np.isfinite(array.ravel())):
            flat[i] = str(flat[i])
        return {"dtype": array.dtype.name, "shape": list(array.shape), "values": flat.tolist()}
    if isinstance(value, dict):
        return {str(key): _encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        if value.keys() == {"dtype", "shape", "values"}:
            return np.array(value["values"], object).astype(value["dtype"]).reshape(value["shape"])
        return {key: _decode(item) for key, item in value.items()}
    return tuple(map(_decode, value)) if isinstance(value, list) else value


def _checksum(content: Any) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()


def _family_record(family: Dependence) -> dict[str, Any]:
    name, wanted = (
        type(family).__name__,
        list(inspect.signature(type(family).__init__).parameters)[1:],
    )
    if missing := [argument for argument in wanted if not hasattr(family, argument)]:
        raise ValueError(
            f"{name} cannot be saved: its arguments {missing} are not among its fields"
        )
    return {"name": name, "arguments": {argument: getattr(family, argument) for argument in wanted}}


def _method_record(method: Method) -> dict[str, Any]:
    return {"name": method.name, "arguments": dataclasses.asdict(method)}


def _index_record(index: pd.Index) -> dict[str, Any]:
    record: dict[str, Any] = {"name": None if index.name is None else str(index.name)}
    if isinstance(index, pd.RangeIndex):
        return record | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.DatetimeIndex):
        zone = None if index.tz is None else str(index.tz)
        return record | {"ticks": index.asi8, "unit": index.unit, "zone": zone}
    numeric = isinstance(index.dtype, np.dtype) and index.dtype.kind in "fiu"
    return record | {"labels": index.to_numpy() if numeric else [str(label) for label in index]}


def _read_index(record: dict[str, Any]) -> pd.Index:
    if "range" in record:
        return pd.RangeIndex(*record["range"], name=record["name"])
    if "labels" in record:
        return pd.Index(record["labels"], name=record["name"])
    times = pd.DatetimeIndex(record["ticks"].view(f"M8[{record['unit']}]"), name=record["name"])
    return times if record["zone"] is None else times.tz_localize("UTC").tz_convert(record["zone"])


def write(state: FitState, path: str | os.PathLike[str]) -> None:
    table, settings, margins = state.table, state.settings, state.margins
    assert isinstance(settings.model, Dependence)
    assert isinstance(settings.method, Method)
    content = _encode(
        {
            "family": _family_record(settings.model),
            "method": _method_record(settings.method),
            "method_used": _method_record(state.method),
            "joint": bool(settings.joint),
            "fixed": {
                key: np.asarray(value, float) for key, value in (settings.fixed or {}).items()
            },
            "held": state.parametrisation.fixed,
            "margins": {
                k: getattr(margins, k) for k in ("name", "thresholds", "rates", "parameters")
            },
            **{name: getattr(state, name) for name in _PLAIN_FIELDS},
            "data": {
                "columns": table.columns,
                "units": table.units,
                "per_year": table.per_year,
                "index": _index_record(table.index),
                "values": table.values.T,
            },
        }
    )
    try:
        header = {"format": _FORMAT, "version": _VERSION, "written_by": __version__}
        text = json.dumps(header | {"sha256": _checksum(content), "fit": content}, allow_nan=False)
    except TypeError as error:
        raise ValueError(
            f"only a family made of numbers, arrays and text can be saved: {error}"
        ) from None
    write_atomically(path, text)


def _checked_content(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is damaged or is not a saved fit: it is not JSON ({error})"
        ) from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{path} is not a fit that Fit.save wrote")
    version = document.get("version")
    if isinstance(version, int) and version > _VERSION:
        raise ValueError(
            f"{path} has format version {version}, from a later release; this one reads up to "
            f"version {_VERSION}. Upgrade mvgp_jax."
        )
    try:
        intact = version == _VERSION and document.get("sha256") == _checksum(document.get("fit"))
    except ValueError:
        intact = False
    if not intact:
        raise ValueError(f"{path} is damaged: its content does not match its version and checksum")
    return document["fit"]


def read(path: str | os.PathLike[str], families: Iterable[type[Dependence]]) -> FitState:
    content = _checked_content(Path(path))
    known = {name: getattr(dependence, name) for name in dependence.__all__}
    known = {name: kind for name, kind in known.items() if isinstance(kind, type)}
    known |= {family.__name__: family for family in families}
    try:
        name = content["family"]["name"]
        if name in known:
            return _restore(_decode(content), known[name])
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: it does not describe a fit ({error!r})") from None
    raise ValueError(f"{path} uses the family {name}; pass it as load(path, families=[{name}])")


def _restore(content: dict[str, Any], family: type[Dependence]) -> FitState:
    data, start = content["data"], family(**content["family"]["arguments"])
    values, index = data["values"].T, _read_index(data["index"])
    values.flags.writeable = False
    table = Table(values, data["columns"], index, data["per_year"], data["units"])
    margins = Margins(ordered=table.sorted_columns, **content["margins"])
    method, used = (
        METHODS[content[k]["name"]](**content[k]["arguments"]) for k in ("method", "method_used")
    )
    parametrisation = Parametrisation.of(start)
    if content["held"] is not None:
        parametrisation = parametrisation.holding(content["held"])
    options = {"margins": margins.name, "joint": content["joint"], "fixed": content["fixed"]}
    return FitState(
        table=table,
        settings=Settings(start, threshold=margins.thresholds, method=method, **options),
        method=used,
        margins=margins,
        parametrisation=parametrisation,
        **{name: content[name] for name in _PLAIN_FIELDS},
    )
