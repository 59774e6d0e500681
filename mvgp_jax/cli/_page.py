"""What ``--report`` writes."""

from collections.abc import Iterator

import numpy as np

from .. import plot
from ..report import figure, paragraph, table, write_client_report, write_page
from ..results import number
from ._analysis import Analysis
from ._output import answer_lines


def write_report(path: str, analysis: Analysis, notes: list[str]) -> None:
    if analysis.fit is not None:
        write_page(path, f"Joint extremes: {analysis.source}", _sections(analysis, notes))
        return
    answer, design = analysis.answer, analysis.design
    levels, event = (answer.levels, answer.event) if answer else (None, "all")
    years = {} if design is None else {"years": design.return_levels.index.tolist()}
    write_client_report(path, analysis.result, levels, event, analysis.source, notes, **years)


def _sections(analysis: Analysis, notes: list[str]) -> Iterator[str]:
    fit, result = analysis.fit, analysis.result
    assert fit is not None
    yield paragraph("; ".join(analysis.steps))
    # A warning stands before the numbers that it undermines.
    yield from (paragraph(note, "warning") for note in (*notes, *result.notes))
    if analysis.answer:
        yield paragraph("\n".join(answer_lines(analysis.answer)), "answer")
    yield from (own.html() for own in (analysis.design.tables() if analysis.design else ()))
    yield f"<h2>Model</h2>{result._report()._replace(notes=()).html()}"
    yield f"<h2>Data</h2>{_columns_table(analysis)}"
    shown = "first four columns" if len(fit.columns) > 4 else "columns"
    tail = {fit.columns[j]: "lower" for j in fit._table.lower}
    yield "<h2>Exceedances</h2>" + figure(
        f"The {shown} against each other, with their thresholds.",
        lambda: plot.exceedances(fit._table, threshold=fit.thresholds, tail=tail),
    )
    yield "<h2>Diagnostics</h2>" + figure(
        f"The maximum likelihood fit against the data: the margins of the {shown}, then the "
        "dependence. Points should follow the lines.",
        lambda: plot.diagnostics(fit),
    )
    if result is not fit:
        yield "<h2>Posterior</h2>" + figure(
            "The draws of the parameters.", lambda: plot.draws(result)
        )


def _columns_table(analysis: Analysis) -> str:
    data, rows = analysis.result._table, []
    for j, (ordered, level) in enumerate(
        zip(data.sorted_columns, analysis.result.thresholds, strict=True)
    ):
        label = data.columns[j] + (f" ({data.units[j]})" if data.units and data.units[j] else "")
        beyond, last = np.sum(ordered > data.signs[j] * level), data.signs[j] * ordered[-1]
        rows.append((label, len(ordered), number(level), beyond, number(last)))
    return table(("", "observed", "threshold", "beyond it", "most extreme"), rows)
