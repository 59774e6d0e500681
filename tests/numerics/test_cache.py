"""Compiled programs are kept between runs, and never mistaken for one another."""

import dataclasses
import importlib
import io
import os
import pickle
import sys
import threading
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import mvgp_jax as mvgp
from mvgp_jax.models._family import _stdf
from mvgp_jax.numerics import cache, executable, fingerprint, program
from mvgp_jax.numerics.program import Program
from tests.support import compilations

pytestmark = pytest.mark.versions

X = np.array([3.0, 4.0])


def use_jax_cache(folder):
    jax.config.update("jax_compilation_cache_dir", folder)
    compilation_cache.reset_cache()


@pytest.fixture(autouse=True)
def programs(tmp_path, monkeypatch):
    """An empty folder, and a memory of its own, which `run` empties as a new process would."""
    monkeypatch.setenv("MVGP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(program, "_executable", program._executable.__wrapped__)
    before = jax.config.jax_compilation_cache_dir
    use_jax_cache(None)
    executable.compiler_options()
    yield tmp_path / "cache" / "programs"
    use_jax_cache(before)


@pytest.fixture
def setting():
    before = {}

    def change(name, value):
        before.setdefault(name, jax.config.values[name])
        jax.config.update(name, value)

    yield change
    for name, value in before.items():
        jax.config.update(name, value)


def compiles(function=_stdf, arguments=None, expected=5.0):
    """Whether a new process would compile it. Its answer must be right in any case."""
    with compilations() as seen:
        value = function(*(arguments or (mvgp.Logistic(2.0, 2), X)))
    np.testing.assert_allclose(value, expected, rtol=1e-12)
    return any(isinstance(each, str) for each in seen)


def test_the_librarys_own_programs_are_found_without_tracing(monkeypatch):
    assert compiles()
    monkeypatch.setattr(jax, "jit", None)
    assert not compiles()
    assert not compiles(arguments=(mvgp.Logistic(1.0, 2), X), expected=7.0)


def test_no_setting_of_jax_changes():
    before = dict(jax.config.values)
    compiles()
    assert jax.config.values == before


def _scaled_root(x, power):
    return jnp.linalg.cholesky(x) ** power


def test_shapes_and_static_arguments_are_told_apart():
    cases = [(4 * np.eye(2), 1), (4 * np.eye(2), 3), (4 * np.eye(3), 1)]
    found = [compiles(Program(_scaled_root), (x, k), np.sqrt(x) ** k) for x, k in cases * 2]
    assert found == [True] * 3 + [False] * 3


def test_programs_that_differ_only_in_the_argument_they_use():
    assert compiles(Program(lambda a, b: 2 * a), (X, -X), 2 * X)
    assert compiles(Program(lambda a, b: 2 * b), (X, -X), -2 * X)


POWER = 2.0


class Mine(mvgp.Logistic):
    def stdf(self, x):
        return jnp.sum(x**POWER) ** (1 / POWER)


def test_a_users_family_is_known_by_what_it_computes(monkeypatch):
    arguments = (Mine(1.5, 2), X)
    assert [compiles(arguments=arguments) for _ in range(2)] == [True, False]
    monkeypatch.setattr(sys.modules[__name__], "POWER", 1.0)
    assert compiles(arguments=arguments, expected=7.0)


def test_a_users_code_is_seen_wherever_it_sits():
    @dataclasses.dataclass(frozen=True)
    class Local:
        size: int

    for mine in (_scaled_root, Mine, Mine(1.5, 2), Local(1), lambda: 0, Program(_scaled_root)):
        assert fingerprint.of_description(program.split_arrays([{"deep": mine}])[1]) is None


def test_a_program_that_calls_back_into_python_is_not_kept(programs):
    for factor in (2.0, 3.0):
        function = Program(lambda x, k=factor: jax.pure_callback(lambda v: np.float32(k) * v, x, x))
        assert compiles(function, (X.astype(np.float32),), factor * X)
    assert not list(programs.iterdir())


@pytest.mark.parametrize(
    "change",
    [
        lambda patch, _: patch.setattr(importlib.import_module("scipy"), "__version__", "99"),
        lambda patch, _: patch.setattr(importlib.import_module("jaxlib"), "__version__", "99"),
        lambda patch, _: patch.setattr(fingerprint, "_processor", lambda: "another"),
        lambda patch, _: patch.setitem(fingerprint.CPU_OPTIONS, "xla_cpu_prefer_vector_width", 1),
        lambda patch, _: patch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=false"),
        lambda _, setting: setting("jax_threefry_partitionable", False),
    ],
    ids=["scipy", "jaxlib", "processor", "options", "flags", "setting"],
)
def test_other_circumstances_give_other_names(change, monkeypatch, setting):
    before = fingerprint.of_description(1), fingerprint.of_module("1")
    change(monkeypatch, setting)
    assert {fingerprint.of_description(1), fingerprint.of_module("1")}.isdisjoint(before)


def test_nothing_is_kept_by_description_once_the_source_has_changed(programs, monkeypatch):
    before = fingerprint.of_description(1)
    monkeypatch.setattr(fingerprint, "_IMPORTED_SOURCE", b"older")
    assert fingerprint.of_description(1) != before
    compiles()
    assert len(list(programs.iterdir())) == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[:100],
        lambda content: content[:500] + bytes([content[500] ^ 1]) + content[501:],
        lambda content: b"",
        lambda content: zlib.compress(pickle.dumps("another format")),
    ],
    ids=["cut", "flipped", "empty", "foreign"],
)
def test_a_damaged_entry_is_replaced(damage, programs):
    compiles()
    for path in programs.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_beside_jaxs_own_cache(programs, tmp_path, setting, monkeypatch):
    setting("jax_persistent_cache_min_compile_time_secs", 0)
    use_jax_cache(str(tmp_path / "jax"))
    compiles()
    for path in programs.iterdir():
        path.unlink()
    compiles()
    assert not list(programs.iterdir())
    # Were such a program kept after all, it would lack its code.
    with monkeypatch.context() as patch:
        compile_ = executable._compile
        patch.setattr(executable, "_compile", lambda lowered: (compile_(lowered)[0], True))
        compiles()
    use_jax_cache(None)
    assert [compiles(), compiles()] == [True, False]


def test_the_switch(programs, setting):
    setting("jax_enable_compilation_cache", False)
    assert compiles() and compiles() and not programs.parent.exists()


def test_an_unusable_folder_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    (tmp_path / "open").mkdir()
    (tmp_path / "open").chmod(0o777)
    for folder in ("file/cache", "open")[: 1 + hasattr(os, "getuid")]:
        monkeypatch.setenv("MVGP_CACHE_DIR", str(tmp_path / folder))
        assert compiles() and compiles()
    assert not list((tmp_path / "open").iterdir())


def test_a_read_only_folder_is_read(programs, monkeypatch):
    def refuse(*_):
        raise PermissionError

    compiles()
    monkeypatch.setattr(os, "utime", refuse)
    monkeypatch.setattr(type(programs), "write_bytes", refuse)
    assert not compiles()
    assert compiles(arguments=(mvgp.Logistic(1.0, 3), np.ones(3)), expected=3.0)


def test_the_entries_used_last_are_kept(monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)
    paths = [cache.folder() / (digit * 64) for digit in "0123"]
    (notes := cache.folder() / "notes.txt").write_bytes(bytes(5000))
    for age, path in enumerate(paths[:3]):
        cache.write(path, os.urandom(1000))
        os.utime(path, (time.time() - 100 + age,) * 2)
    cache.read(paths[0])
    cache.write(paths[3], os.urandom(1000))
    assert set(cache.folder().iterdir()) == {paths[0], paths[2], paths[3], notes}


def test_readers_never_see_part_of_an_entry():
    path, contents = cache.folder() / ("0" * 64), [os.urandom(200_000) for _ in range(4)]

    def write_and_read(content):
        cache.write(path, content)
        return cache.read(path) in contents

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(write_and_read, contents * 10))
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_compilation_is_announced_once_on_a_terminal(terminal, monkeypatch):
    stream, given = io.StringIO(), threading.Event()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(executable, "_notice_given", given)
    monkeypatch.setattr(executable, "_PATIENCE_SECONDS", 0.0)
    for factor in (2.0, 3.0):
        Program(lambda x, k=factor: (given.wait(5 * terminal), k * x)[1])(X)
    assert stream.getvalue().count("\n") == terminal
