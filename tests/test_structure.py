"""No package reaches into another's private modules, and no files import each other in a circle."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


FILES = sorted((ROOT / "mvgp_jax").rglob("*.py*"), key=str)
FILES = [path for path in FILES if path.suffix in (".py", ".pyi")]
MODULES = set(map(module_name, FILES))


def imports(path, source=None):
    """Every module that the file names, inside functions and for type checkers too."""
    package = path.parent.relative_to(ROOT).parts
    for node in ast.walk(ast.parse(source or path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) - node.level + 1] if node.level else ()
            base = ".".join([*start, *filter(None, [node.module])])
            for alias in node.names if base in MODULES else ():
                yield f"{base}.{alias.name}" if f"{base}.{alias.name}" in MODULES else base


def trespasses(path, source=None):
    """A private module belongs to the folder that holds it, and to the folders inside that."""
    own = path.parent.relative_to(ROOT).parts
    for name in imports(path, source):
        parts = tuple(name.split("."))
        private = [i for i, part in enumerate(parts) if part.startswith("_")]
        if private and own[: private[-1]] != parts[: private[-1]]:
            yield name


def test_no_package_imports_anothers_private_modules():
    assert {str(path): found for path in FILES if (found := list(trespasses(path)))} == {}
    source = "def f():\n    from ..inference._state import FitState"
    assert list(trespasses(ROOT / "mvgp_jax/bayes/_run.py", source)) == [
        "mvgp_jax.inference._state"
    ]


def test_no_files_import_each_other_in_a_circle():
    # A stub's imports run only when a name is first used, so they close no circle.
    graph = {module_name(path): set(imports(path)) for path in FILES if path.suffix == ".py"}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" <- ".join(error.args[1]))
