"""The report: one HTML page that needs no other file."""

import base64
import io
from collections.abc import Callable, Iterator
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from .. import __version__, plot
from ..data import write_atomically
from ..results import number
from ._analysis import Analysis
from ._output import answer_lines

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: 0 }
h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ccd3dc }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .8rem; text-align: right; border-bottom: 1px solid #e6eaef }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
img { max-width: 100% }
.answer, .warning { padding: .6rem 1rem; border-left: 4px solid #2b6cb0; background: #eef4fb }
.warning { border-color: #b7791f; background: #fdf6e7 }
footer { margin-top: 2rem; color: #5b6675; font-size: .85rem }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(path: str, analysis: Analysis, notes: list[str]) -> None:
    title = escape(f"Joint extremes: {analysis.source}")
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        + "\n".join(_sections(analysis, notes))
        + f"\n<footer>Made by mvgp_jax {__version__}.</footer>\n</body>\n</html>\n"
    )
    write_atomically(path, page.encode(errors="replace").decode())


def _sections(analysis: Analysis, notes: list[str]) -> Iterator[str]:
    fit = analysis.fit
    yield f"<p>{escape('; '.join(analysis.steps))}</p>"
    if analysis.answer:
        yield f'<p class="answer">{"<br>".join(map(escape, answer_lines(analysis.answer)))}</p>'
    yield from (f'<p class="warning">{escape(note)}</p>' for note in notes)
    yield f"<h2>Model</h2>{analysis.result._repr_html_()}"
    yield f"<h2>Data</h2>{_columns_table(analysis)}"
    shown = "first four columns" if len(fit.columns) > 4 else "columns"
    yield _figure(
        "Exceedances",
        f"The {shown} against each other, with their thresholds.",
        lambda: plot.exceedances(analysis.data, threshold=fit.thresholds),
    )
    yield _figure(
        "Diagnostics",
        f"The maximum likelihood fit against the data: the margins of the {shown}, then the "
        "dependence. Points should follow the lines.",
        lambda: plot.diagnostics(fit),
    )
    if (posterior := analysis.posterior) is not None:
        yield _figure("Posterior", "The draws of the parameters.", lambda: plot.draws(posterior))


def _columns_table(analysis: Analysis) -> str:
    units = analysis.data.attrs.get("units", {})
    rows = []
    for (name, column), level in zip(analysis.data.items(), analysis.fit.thresholds, strict=True):
        label = f"{name} ({units[name]})" if name in units else str(name)
        cells = (label, column.count(), number(level), np.sum(column > level), number(column.max()))
        rows.append("".join(f"<td>{escape(str(cell))}</td>" for cell in cells))
    header = "".join(f"<th>{x}</th>" for x in ("", "observed", "threshold", "above it", "largest"))
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in (header, *rows))}</table>"


def _figure(title: str, caption: str, draw: Callable[[], Any]) -> str:
    try:
        figure = draw()
    except ValueError as error:  # the rest of the page is still worth having
        return f'<h2>{title}</h2><p class="warning">Not drawn: {escape(str(error))}</p>'
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    plt.close(figure)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<h2>{title}</h2><p>{caption}</p><img alt="{caption}" src="{source}">'
