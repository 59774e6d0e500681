"""The pieces of a page. Each takes plain text, and escapes it."""

import base64
import io
import os
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import matplotlib.pyplot as plt

from .. import __version__
from ..data import write_atomically

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; margin-bottom: 0 }
h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ccd3dc }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1rem 0 }
th, td { padding: .15rem .8rem; text-align: right; vertical-align: top; white-space: pre-line;
         border-bottom: 1px solid #e6eaef }
th:first-child, td:first-child, .words th, .words td { text-align: left }
th:first-child, td:first-child { padding-left: 0 }
img { max-width: 100% }
.answer, .warning { padding: .6rem 1rem; border-left: 4px solid #2b6cb0; background: #eef4fb }
.warning { border-color: #b7791f; background: #fdf6e7 }
footer { margin-top: 2rem; color: #5b6675; font-size: .85rem }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_page(path: str | os.PathLike[str], title: str, sections: Iterable[str]) -> None:
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        f"<h1>{escape(title)}</h1>\n"
        + "\n".join(sections)
        + f"\n<footer>Made by mvgp_jax {__version__}.</footer>\n</body>\n</html>\n"
    )
    write_atomically(path, page.encode(errors="replace").decode())


def paragraph(text: str, style: str = "") -> str:
    """``style`` is "answer" or "warning"."""
    lines = escape(text).replace("\n", "<br>")
    return f'<p class="{style}">{lines}</p>' if style else f"<p>{lines}</p>"


def table(header: Iterable[Any], rows: Iterable[Iterable[Any]], style: str = "numbers") -> str:
    def row(cells: Iterable[Any], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    return (
        f'<table class="{style}">{row(header, "th")}{"".join(row(r, "td") for r in rows)}</table>'
    )


def figure(caption: str, draw: Callable[[], Any]) -> str:
    try:
        picture = draw()
    except ValueError as error:  # the rest of the page is still worth having
        return paragraph(f"Not drawn: {error}", "warning")
    image = io.BytesIO()
    picture.savefig(image, format="png", dpi=110)
    plt.close(picture)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'{paragraph(caption)}<img alt="{escape(caption)}" src="{source}">'
