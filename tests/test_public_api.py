"""What is public must keep working, so a change to it has to show up in ``public_api.txt``.

After adding to the API, run ``python -m tests.test_public_api > tests/public_api.txt``. Lines may
be added, and a signature may gain optional keywords. ``released_api.txt`` is the list as last
released: nothing in it may be removed or changed.
"""

import ast
import dataclasses
import inspect
import re
import types
from pathlib import Path

import pytest

import mvgp_jax as mvgp
from mvgp_jax.results import Varying


def public_objects(module=mvgp, prefix="mvgp"):
    for name in sorted(module.__all__):
        value = getattr(module, name)
        if isinstance(value, types.ModuleType):
            yield from public_objects(value, f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}", value


def members(kind):
    """The public attributes that this library, not a base class from another, gives a class."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("mvgp_jax")]
    names = {name for base in ours for name in vars(base)}
    names |= (
        {field.name for field in dataclasses.fields(kind) if field.repr}
        if dataclasses.is_dataclass(kind)
        else set()
    )
    return {
        name: inspect.getattr_static(kind, name, None) for name in sorted(names) if name[0] != "_"
    }


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return "(...)" if any(p.name[0] == "_" for p in bare) else str(inspect.Signature(bare))


def member_lines(name, own):
    for member, attribute in own.items():
        yield f"{name}.{member}{signature(attribute) if inspect.isfunction(attribute) else ''}"


def with_covariates(kind):
    """What a result of this class gains with covariates, from a subclass with no public name."""
    subclasses = (own for own in kind.__subclasses__() if issubclass(own, Varying))
    found = {name: member for own in subclasses for name, member in members(own).items()}
    return {name: member for name, member in found.items() if name not in members(kind)}


def listing():
    for name, value in public_objects():
        if not isinstance(value, type):
            yield name + signature(value)
            continue
        yield name + signature(
            value.__new__ if issubclass(value, tuple) else value.__init__
        ).replace("_cls, ", "")
        yield from member_lines(name, members(value))
        yield from member_lines(f"{name}[covariates]", with_covariates(value))


def test_names_and_signatures_are_pinned():
    pinned = (Path(__file__).parent / "public_api.txt").read_text("utf-8").splitlines()
    assert list(listing()) == pinned


def parameters(text):
    """Each parameter of a listed signature, as its name, its kind and its default."""
    arguments = ast.parse(f"def f{text}: ...").body[0].args
    ordered = [*arguments.posonlyargs, *arguments.args]
    defaults = [None] * (len(ordered) - len(arguments.defaults)) + arguments.defaults
    found = {
        a.arg: (place, d and ast.unparse(d))
        for place, (a, d) in enumerate(zip(ordered, defaults, strict=True))
    }
    for a, d in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True):
        found[a.arg] = ("keyword", d and ast.unparse(d))
    return found | {a.arg: ("rest", None) for a in (arguments.vararg, arguments.kwarg) if a}


def test_every_released_line_still_holds():
    def by_name(lines):
        return {line.partition("(")[0]: "".join(line.partition("(")[1:]) for line in lines}

    released = (Path(__file__).parent / "released_api.txt").read_text("utf-8").splitlines()
    current = by_name(listing())
    for name, before in by_name(released).items():
        assert name in current
        if current[name] != before:
            old, new = parameters(before), parameters(current[name])
            assert old.items() <= new.items(), name
            added = [new[key] for key in new.keys() - old.keys()]
            assert all(kind == "keyword" and default for kind, default in added), name


@pytest.mark.parametrize(
    ("name", "value"), list(public_objects()), ids=lambda x: x if isinstance(x, str) else ""
)
def test_every_public_name_is_documented_with_an_example(name, value):
    assert ">>>" in (value.__doc__ or "")
    for member, attribute in members(value).items() if isinstance(value, type) else ():
        if inspect.isfunction(attribute) or isinstance(attribute, property):
            assert any(
                getattr(base, member, None).__doc__
                for base in value.__mro__
                if member in vars(base)
            ), member


def test_the_reference_has_what_covariates_add():
    page = (Path(__file__).parents[1] / "docs/reference/api.md").read_text("utf-8")
    added = {
        name
        for _, kind in public_objects()
        if isinstance(kind, type)
        for name in with_covariates(kind)
    }
    assert added == set(re.findall(r":: Varying\.(\w+)", page))


if __name__ == "__main__":
    print(*listing(), sep="\n")
