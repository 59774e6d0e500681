"""An analysis as text or JSON."""

import json
import math
import warnings
from typing import Any

import pandas as pd

from .. import __version__
from ..analysis import Fit
from ..findings import Finding
from ._analysis import Analysis, Answer


def as_text(analysis: Analysis) -> str:
    parts = [f"{analysis.source}: {'; '.join(analysis.steps)}", str(analysis.result)]
    if analysis.answer:
        parts.append("\n".join(answer_lines(analysis.answer)))
    parts += [table.text() for table in (analysis.design.tables() if analysis.design else ())]
    return "\n\n".join(parts)


def assessed(series: pd.DataFrame, example: Analysis) -> str:
    """The example's event again, answered from the daily rows by `assess`."""
    from ..assessment import assess

    assert example.answer is not None
    with warnings.catch_warnings(action="ignore", category=Finding):  # they are printed with it
        result = assess(series)
    period = result.return_period(example.answer.levels)
    return (
        "That fit trusts one model. mvgp assess chooses the events, thresholds and models itself:"
        f"\n\n{result}\n\nThe same event's return period in years, with its 95% interval: {period}"
    )


def answer_lines(answer: Answer) -> list[str]:
    count = answer.event if isinstance(answer.event, str) else f"at least {answer.event}"
    levels = ", ".join(
        f"{name} {'>' if answer.tails[name] == 'upper' else '<'} {level:.10g}"
        for name, level in answer.levels.items()
    )
    period = answer.return_period or "unknown; give the rows in a year with --per-year"
    own = answer.scenario
    at, versus = (
        ", ".join(f"{k} = {x}" for k, x in own.get(n, {}).items()) for n in ("at", "versus")
    )
    further = {
        "probability_ratio": f"Probability ratio, against {versus}",
        "chance": "Chance of one or more in the design life",
    }
    return [
        f"Event: {count} of {levels}{f', at {at}' * bool(at)}",
        f"Probability in one row, with its 95% interval: {answer.probability}",
        f"Return period in years{', with its 95% interval' * bool(answer.return_period)}: {period}",
        *(f"{title}: {own[key]}" for key, title in further.items() if key in own),
    ]


def as_json(analysis: Analysis, notes: list[str]) -> str:
    result, answer, design = analysis.result, analysis.answer, analysis.design
    record = {
        "version": __version__,
        "source": analysis.source,
        "columns": result.columns,
        "n_rows": result._table.n + getattr(analysis.fit, "n_dropped", 0),
        "per_year": result.per_year,
        **(_assessment(result) if analysis.fit is None else _fit(analysis.fit, result)),
        **(_answer(answer) if answer else {}),
        **(design.record() if design else {}),
        "warnings": [*notes, *result.notes],
    }
    return json.dumps(_strict(record), indent=2, allow_nan=False)


def _answer(answer: Answer) -> dict[str, Any]:
    record = answer._asdict()
    scenario = record.pop("scenario")
    return record | scenario


def _fit(fit: Fit, result: Any) -> dict[str, Any]:
    return {
        "model": type(fit.dependence).__name__,
        "structure": fit.dependence._describe(fit.columns),
        "method": str(fit.method),
        "margins": fit._margins.kind.name,
        "bayes": result is not fit,
        "thresholds": fit.thresholds,
        "n_exceedances": fit.n_exceedances,
        "converged": fit.converged,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "params": result.params,
        "stderr": result.stderr,
        "conf_int": result.conf_int().to_dict("index"),
    }


def _assessment(result: Any) -> dict[str, Any]:
    tables = {name: getattr(result, name).reset_index() for name in ("decisions", "weights")}
    return {"groups": result.groups} | {
        name: own.to_dict("records") for name, own in tables.items()
    }


def _strict(value: Any) -> Any:
    """JSON has neither NaN nor infinity: both become null."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict | pd.Series):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_strict, value))
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
