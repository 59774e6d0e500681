"""Names for compiled programs, which change with anything that a program depends on.

A program that is wholly the library's is named by its description, so finding it takes no tracing.
One that holds a user's code can depend on anything, and is named by what it lowers to.
"""

import dataclasses
import functools
import hashlib
import importlib.metadata
import io
import os
import pickle
import platform
import sys
import types
from pathlib import Path
from typing import Any

import jax

from .backend import CPU_OPTIONS, devices

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("jax", "jaxlib", "equinox", "optax", "numpyro", "numpy", "scipy")
# Their code is settled by the source and the versions that go into a name.
_KNOWN_CODE = {_PACKAGE.name, *_LIBRARIES, "builtins", "copyreg", "functools"}
_IDLE_SETTINGS = ("cache", "log_compiles", "logging", "debug_log", "traceback")
_PROCESSOR_FACTS = ("model name", "flags", "Features", "CPU part", "isa", "cpu\t")


def _source() -> bytes:
    digest = hashlib.sha256()
    for folder, subfolders, names in os.walk(_PACKAGE):
        subfolders[:] = sorted(set(subfolders) - {"__pycache__"})
        for name in sorted(names):
            if name.endswith((".py", ".pyc")):
                with open(os.path.join(folder, name), "rb") as file:
                    digest.update(file.read())
    return digest.digest()


def _readable_source() -> bytes | None:
    try:
        return _source() if _PACKAGE.is_dir() else None
    except OSError:
        return None


_IMPORTED_SOURCE = _readable_source()


def source_is_as_imported() -> bool:
    """After an edit or an upgrade, a running process may hold a mixture of old and new code."""
    return _readable_source() == _IMPORTED_SOURCE


def _version(library: str) -> str:
    """Without importing it, which would take longer than a whole cached fit."""
    loaded = sys.modules.get(library)
    return loaded.__version__ if loaded else _installed_version(library)


@functools.cache
def _installed_version(library: str) -> str:
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        return ""


@functools.cache
def _processor() -> Any:
    """Its model and instruction sets, or the machine's name where the system does not list them."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    facts = sorted({line for line in lines if line.startswith(_PROCESSOR_FACTS)})
    return platform.machine(), facts or platform.node()


def _circumstances() -> bytes:
    settings = jax.config.values.items()
    facts = (
        [_version(library) for library in _LIBRARIES],
        sys.version,
        _processor(),
        [(device.device_kind, device.client.platform_version) for device in devices()],
        CPU_OPTIONS,
        sorted((k, repr(v)) for k, v in settings if not any(w in k for w in _IDLE_SETTINGS)),
        sorted((k, v) for k, v in os.environ.items() if k.startswith(("XLA_", "EQX_"))),
    )
    return repr(facts).encode()


class _Describer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        is_code = isinstance(value, type | types.FunctionType | types.BuiltinFunctionType)
        module = (value if is_code else type(value)).__module__ or ""
        if module.partition(".")[0] not in _KNOWN_CODE:
            raise pickle.PicklingError(f"{value!r} is a user's")
        if dataclasses.is_dataclass(value) and not is_code:
            # Leaves out its cached properties, which depend on what was traced before.
            return type(value), tuple(getattr(value, f.name) for f in dataclasses.fields(value))
        return NotImplemented


def of_description(description: Any) -> str | None:
    """None if it holds a closure, or any class or function of a user's."""
    if _IMPORTED_SOURCE is None:
        return None
    text = io.BytesIO()
    pickler = _Describer(text)
    pickler.fast = True  # equal values give equal bytes, whether or not they are one object
    try:
        pickler.dump(description)
    except Exception:
        return None
    return hashlib.sha256(_circumstances() + _IMPORTED_SOURCE + text.getvalue()).hexdigest()


def of_module(text: str) -> str | None:
    """For a lowered program. None if it calls back into Python, by an address in this process."""
    if "callback" in text:
        return None
    return hashlib.sha256(_circumstances() + text.encode()).hexdigest()
