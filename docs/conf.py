"""The site. Build it with ``sphinx-build -W docs build/site``, where any warning is a failure."""

import inspect
import re
from typing import Any

from sphinx.application import Sphinx
from sphinx.ext import napoleon
from sphinx.util import logging

import mvgp_jax

project = "mvgp_jax"
release = mvgp_jax.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]

html_theme = "furo"
html_title = f"{project} {release}"
html_theme_options = {"light_css_variables": {"code-font-size": "74%"}}  # fits 100 characters
html_show_copyright = False
myst_heading_anchors = 3

# The API pages cover each module's `__all__`, so a new public name needs no entry anywhere.
templates_path = ["_templates"]
autosummary_ignore_module_all = False
autosummary_imported_members = True
_MODULES = dict(inspect.getmembers(mvgp_jax, inspect.ismodule))
autosummary_context = {
    "public_modules": list(_MODULES),
    "aliases": [
        f"{module.__name__}.{name}"
        for module in _MODULES.values()
        for name in module.__all__
        if getattr(module, name) is getattr(mvgp_jax, name, None)
    ],
}
autodoc_typehints = "none"
default_role = "py:obj"
toc_object_entries_show_parents = "hide"


def _format_sections(
    app: Sphinx, kind: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """Napoleon as an extension would take what precedes a colon for a property's type."""
    lines[:] = napoleon.GoogleDocstring(lines, napoleon.Config(napoleon_use_ivar=True)).lines()


def _hide_private_arguments(
    app: Sphinx, kind: str, name: str, value: Any, options: Any, signature: str, returns: str
) -> tuple[str, None] | None:
    """Only the library builds a result."""
    return ("", None) if re.search(r"[( ]_\w", signature or "") else None


def _require_docstring(
    app: Sphinx, kind: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    if kind in ("attribute", "data"):  # a field is described by its class
        return
    # A dataclass with no docstring is given its own signature as one.
    own = vars(value).get("__doc__") if isinstance(value, type) else "".join(lines)
    if not own or re.match(rf"{name.rpartition('.')[2]}\(", own):
        logging.getLogger(__name__).warning("the public name %s has no docstring", name)


def _require_pages(app: Sphinx, env: Any) -> None:
    for module in (mvgp_jax, *_MODULES.values()):
        for name in (f"{module.__name__}.{own}" for own in module.__all__):
            if name not in env.domains.python_domain.objects:
                logging.getLogger(__name__).warning("the public name %s has no page", name)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _require_docstring)
    app.connect("autodoc-process-docstring", _format_sections)
    app.connect("autodoc-process-signature", _hide_private_arguments)
    app.connect("env-check-consistency", _require_pages)
