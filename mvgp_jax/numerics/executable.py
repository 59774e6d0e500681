"""One function at one set of shapes: loaded from the cache, or traced, compiled and kept there."""

import contextlib
import functools
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import serialize_executable

from . import cache, fingerprint
from .backend import compiler_options, devices, workflow_settings

_PATIENCE_SECONDS = 2.0
_notice_given = threading.Event()
_this_thread = threading.local()


class _Entry(NamedTuple):
    code: bytes
    device_ids: list[int]
    needs_lapack: bool
    outputs: Any  # their pytree's structure, in an entry that is found without tracing


class Executable:
    """``function(arrays)``, for arrays of one set of shapes. Use it under `workflow_settings`.

    ``description`` is a value that determines the function and those shapes.
    """

    def __init__(self, function: Callable[[list[Any]], Any], description: Any) -> None:
        self._function, self._description = function, description
        self._lock = threading.Lock()
        self._compiled: Callable[[], Any] | None = None  # waits for it, if need be
        self._is_untried = False  # it came from the cache, and has not yet run

    def start(self, arrays: list[Any], ahead: bool) -> Callable[[], Any]:
        """Load it or trace it. If ``ahead``, XLA then compiles it on another thread."""
        with self._lock:
            if self._compiled is None:
                self._compiled = self._obtain(arrays, ahead, _load)
            return self._compiled

    def __call__(self, arrays: list[Any]) -> Any:
        compiled = (self._compiled or self.start(arrays, ahead=False))()
        if not self._is_untried:
            return compiled(arrays)
        try:
            result = jax.block_until_ready(compiled(arrays))
        except jax.errors.JaxRuntimeError:  # an entry can load, and yet lack its code
            self._compiled = self._obtain(arrays, False, lambda path, *_: cache.discard(path))
            result = self._compiled()(arrays)
        self._is_untried = False
        return result

    def _obtain(
        self, arrays: list[Any], ahead: bool, load: Callable[..., Any]
    ) -> Callable[[], Any]:
        # Of several processes, all must compile or none.
        folder = cache.folder() if jax.process_count() == 1 else None
        inputs = jax.tree.structure(((arrays,), {}))
        name = folder and fingerprint.of_description(self._description)
        described = folder / name if folder and name else None
        if described and (found := load(described, inputs)):
            self._is_untried = True
            return _ready(found[0])

        began = time.monotonic()
        with _notice(began, folder):
            # With every argument kept, equal modules are called in the same way.
            lowered = jax.jit(self._function, keep_unused=True).lower(arrays)
        text = lowered.as_text() if folder else ""
        name = folder and fingerprint.of_module(text)
        by_module = folder / name if folder and name else None
        if by_module and (found := load(by_module, inputs, lowered.out_tree)):
            self._is_untried = True
            _keep(found[1], None, described, lowered.out_tree)
            return _ready(found[0])

        def compile_and_keep() -> Any:
            with workflow_settings(), _notice(began, folder):
                compiled, is_fresh = _compile(lowered)
            if by_module and is_fresh and (entry := _entry(compiled, "lapack_" in text)):
                _keep(entry, by_module, described, lowered.out_tree)
            return compiled

        return _on_a_thread(compile_and_keep) if ahead else _ready(compile_and_keep())


def _ready(compiled: Any) -> Callable[[], Any]:
    return lambda: compiled


def _on_a_thread(work: Callable[[], Any]) -> Callable[[], Any]:
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future.result


@functools.cache
def _watch_jax_cache() -> None:
    def listen(event: str, **_: Any) -> None:
        if event == "/jax/compilation_cache/cache_hits":
            _this_thread.is_fresh = False

    jax.monitoring.register_event_listener(listen)


def _compile(lowered: Any) -> tuple[Any, bool]:
    """Also whether it can be kept: one from JAX's own cache would serialise without its code."""
    options = compiler_options()
    _watch_jax_cache()
    _this_thread.is_fresh = True
    return lowered.compile(options), _this_thread.is_fresh


def _entry(compiled: Any, needs_lapack: bool) -> _Entry | None:
    try:
        code = serialize_executable.serialize(compiled)[0]
        used = [device.id for device in compiled.runtime_executable().local_devices()]
    except Exception:  # not every backend can
        return None
    return _Entry(code, used, needs_lapack, None)


def _keep(entry: _Entry, by_module: Path | None, described: Path | None, outputs: Any) -> None:
    if by_module:
        cache.write(by_module, pickle.dumps(tuple(entry)))
    if described and fingerprint.source_is_as_imported():
        with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
            cache.write(described, pickle.dumps(tuple(entry._replace(outputs=outputs))))


def _load(path: Path, inputs: Any, outputs: Any = None) -> tuple[Any, _Entry] | None:
    if (content := cache.read(path)) is None:
        return None
    try:
        entry = _Entry(*pickle.loads(content))
        if entry.needs_lapack:  # JAX links it on first lowering, and a call before that would crash
            jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))
        by_id = {device.id: device for device in devices()}
        compiled = serialize_executable.deserialize_and_load(
            entry.code,
            inputs,
            entry.outputs if outputs is None else outputs,
            backend=devices()[0].client,
            execution_devices=[by_id[number] for number in entry.device_ids],
        )
    except Exception:  # whatever is wrong with it, compiling will replace it
        return None
    return compiled, entry


@contextlib.contextmanager
def _notice(began: float, folder: Path | None) -> Iterator[None]:
    """Say on a terminal, once in a process, that a long wait is for the compiler."""

    def say() -> None:
        if not _notice_given.is_set():
            _notice_given.set()
            later = "; later runs will reuse the result" if folder else ""
            print(f"mvgp_jax: compiling for this model{later}", file=sys.stderr, flush=True)

    timer = threading.Timer(began + _PATIENCE_SECONDS - time.monotonic(), say)
    with contextlib.suppress(AttributeError, ValueError):  # stderr may be absent or closed
        if sys.stderr.isatty():
            timer.start()
    try:
        yield
    finally:
        timer.cancel()
