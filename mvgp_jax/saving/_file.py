"""The file around a saved result: strict JSON, with a version and a checksum."""

import hashlib
import json
import math
import os
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .. import __version__
from ..data import write_atomically

_FORMAT, _VERSION = "mvgp_jax.fit", 2
_LARGEST_FILE = 4 * 2**30
# Parsing takes many times a file's size in memory, so a larger one must first look like ours.
_PARSED_UNSEEN = 16 * 2**20
_DTYPES = {np.dtype(code).name for code in "?" + np.typecodes["AllInteger"] + np.typecodes["Float"]}


def write(path: str | os.PathLike[str], record: dict[str, Any]) -> None:
    content = _encode(record)
    try:
        header = {"format": _FORMAT, "version": _VERSION, "written_by": __version__}
        text = json.dumps(header | {"sha256": _checksum(content), "fit": content}, allow_nan=False)
    except TypeError as error:
        raise ValueError(
            f"only a family made of numbers, arrays and text can be saved: {error}"
        ) from None
    if len(text) > _LARGEST_FILE:
        raise ValueError("this result would take more than 4 GB, which is more than load opens")
    write_atomically(path, text)


def read(path: Path) -> tuple[int, Any]:
    """The format's version, and the record."""
    document = _parse(path)
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{path} is not a fit that Fit.save wrote")
    version = document.get("version")
    if isinstance(version, int) and version > _VERSION:
        raise ValueError(
            f"{path} has format version {version}, from a later release; this one reads up to "
            f"version {_VERSION}. Upgrade mvgp_jax."
        )
    try:
        if version in range(1, _VERSION + 1) and document["sha256"] == _checksum(document["fit"]):
            return int(version), _decode(document["fit"])  # type: ignore[arg-type]
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    raise ValueError(f"{path} is damaged: its content does not match its version and checksum")


def _parse(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            text = file.read(_PARSED_UNSEEN + 1)
            if len(text) > _PARSED_UNSEEN:
                if _FORMAT.encode() not in text[:100]:
                    return None
                size = file.seek(0, os.SEEK_END)
                file.seek(-16, os.SEEK_END)
                if size > _LARGEST_FILE or not file.read().rstrip().endswith(b"}"):
                    raise ValueError("it is cut short, or larger than the limit of 4 GB")
                text = path.read_bytes()
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is damaged or is not a saved fit: it is not JSON ({error})"
        ) from None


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
    if not isinstance(value, dict):
        return tuple(map(_decode, value)) if isinstance(value, list) else value
    if value.keys() != {"dtype", "shape", "values"}:
        return {key: _decode(item) for key, item in value.items()}
    # A dtype can have a shape of its own, with which a few numbers would fill the memory.
    if value["dtype"] not in _DTYPES or math.prod(map(int, value["shape"])) != len(value["values"]):
        raise ValueError("an array's type or shape does not match its values")
    return np.array(value["values"], object).astype(value["dtype"]).reshape(value["shape"])


def _checksum(content: Any) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()
