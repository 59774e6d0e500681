"""Compiled programs kept between runs, in the user's cache folder.

JAX's own cache saves compiling, but it finds a program by its lowered form, so every run would
still trace and lower. Whole executables are therefore kept too, found by what they were made from.
"""

import contextlib
import dataclasses
import hashlib
import importlib.metadata
import io
import os
import pickle
import platform
import sys
import time
import uuid
import zlib
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import platformdirs
from jax.experimental import serialize_executable
from jax.experimental.compilation_cache import compilation_cache

from ..numerics.program import Program

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("jax", "jaxlib", "equinox", "optax", "numpyro", "numpy", "scipy")
_UNUSED_SECONDS = 30 * 86_400


@contextlib.contextmanager
def caching() -> Iterator[None]:
    """Turn both caches on, unless the user has turned JAX's off or there is no safe folder."""
    folder = _private_folder() if jax.config.values["jax_enable_compilation_cache"] else None
    if folder is not None:
        if not jax.config.values["jax_compilation_cache_dir"]:
            jax.config.update("jax_compilation_cache_dir", str(folder / "jax"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        Program.runner = Executables(folder / "programs")
    try:
        yield
    finally:
        Program.runner = None


def _private_folder() -> Path | None:
    """What is cached is machine code, so only a folder that others cannot write to will do."""
    try:
        folder = Path(os.environ.get("MVGP_CACHE_DIR") or platformdirs.user_cache_dir("mvgp_jax"))
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    shared = hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared or not os.access(folder, os.W_OK) else folder


def _environment() -> bytes:
    """Everything but its arguments that an executable depends on."""
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    facts = (
        [_version(name) for name in _LIBRARIES],
        sys.version,
        (platform.node(), platform.machine(), np.show_config(mode="dicts").get("SIMD Extensions")),
        [(device.device_kind, device.client.platform_version) for device in jax.devices()],
        sorted((k, v) for k, v in os.environ.items() if k.startswith(("JAX_", "XLA_", "EQX_"))),
    )
    digest.update(repr(facts).encode())
    return digest.digest()


def _version(library: str) -> str:
    """Without importing it, which would take longer than a whole cached fit."""
    loaded = sys.modules.get(library)
    return loaded.__version__ if loaded else importlib.metadata.version(library)


class _Describer(pickle.Pickler):
    """Leaves out what a dataclass has cached, which depends on what was traced before."""

    def reducer_override(self, value: Any) -> Any:
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            return type(value), tuple(getattr(value, f.name) for f in dataclasses.fields(value))
        return NotImplemented


class Executables:
    """A `Program.runner`. Any trouble with the cache only means that the program is compiled."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.environment = folder, _environment()
        self.ready: dict[Hashable, Callable[..., Any]] = {}

    def __call__(self, program: Program, arrays: list[Any], rest: Hashable) -> Any:
        if any(isinstance(array, jax.Array) for array in arrays):  # traced, or placed on devices
            return program._compiled(arrays, rest)
        shapes = tuple((array.shape, array.dtype.str) for array in arrays)
        if (key := (program, rest, shapes)) not in self.ready:
            path = self._path(program, rest, shapes)
            self.ready[key] = (path and _load(path)) or _compile(program, arrays, rest, path)
        return self.ready[key](arrays)

    def _path(self, program: Program, rest: Hashable, shapes: Hashable) -> Path | None:
        name = (program.function.__module__, program.function.__qualname__)
        if not _is_ours(program.function):
            return None
        description = io.BytesIO()
        pickler = _Describer(description)
        pickler.fast = True  # equal values give equal bytes, whether or not they are one object
        try:
            pickler.dump((name, rest, shapes))
        except Exception:
            return None
        return self.folder / hashlib.sha256(self.environment + description.getvalue()).hexdigest()


def _is_ours(function: Callable[..., Any]) -> bool:
    """Whether the package's source determines it, as it does not a closure or a user's code."""
    return function.__module__.startswith(f"{_PACKAGE.name}.") and "<" not in function.__qualname__


def _load(path: Path) -> Callable[..., Any] | None:
    try:
        needs_lapack, (code, inputs, outputs) = pickle.loads(zlib.decompress(path.read_bytes()))
        if needs_lapack:  # JAX links it on first lowering, and calling it before that would crash
            jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(2))
        loaded = serialize_executable.deserialize_and_load(
            code, inputs, outputs, execution_devices=jax.devices()[:1]
        )
        path.touch()
    except Exception:
        return None
    return loaded


def _compile(
    program: Program, arrays: list[Any], rest: Hashable, path: Path | None
) -> Callable[..., Any]:
    lowered = program._compiled.lower(arrays, rest)
    if path is None:
        return lowered.compile()
    # An executable that came out of JAX's cache serialises without its code, so compile afresh.
    _use_jax_cache(False)
    try:
        compiled = lowered.compile()
    finally:
        _use_jax_cache(True)
    with contextlib.suppress(Exception):
        record = ("lapack_" in lowered.as_text(), serialize_executable.serialize(compiled))
        _store(path, zlib.compress(pickle.dumps(record), 1))
    return compiled


def _use_jax_cache(enabled: bool) -> None:
    jax.config.update("jax_enable_compilation_cache", enabled)
    compilation_cache.reset_cache()


def _store(path: Path, content: bytes) -> None:
    path.parent.mkdir(0o700, exist_ok=True)
    scratch = path.with_name(f"{uuid.uuid4().hex}.part")
    scratch.write_bytes(content)
    scratch.replace(path)
    for other in path.parent.iterdir():
        if other.stat().st_mtime < time.time() - _UNUSED_SECONDS:
            other.unlink()
