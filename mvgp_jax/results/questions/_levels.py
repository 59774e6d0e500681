"""From a probability to the level of a column, or of a function of the columns."""

import functools
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...numerics.roots import log_ratio, solve_increasing
from ...risk import Estimate, Event, Joint, Ranked, as_estimate, parse_event
from ._caveats import refuse_past_record, short_of_thresholds
from ._context import Context

# A level is outside the modelled region if rows with no exceedance give this share of its chance.
MOST_FROM_BODY = 0.05
# A mean is followed out, a stretch of log probability at a time, until little more is added.
_STRETCH, _STRETCHES, _NEGLIGIBLE = 12.0, (1, 3, 7), 1e-2
_INFINITE = (
    "the expected shortfall is infinite: {} has so heavy a tail that it has no mean. Use "
    "value_at_risk, or a function with a cap"
)


def return_level(context: Context, years: Any, of: Any, confidence: float | None) -> Any:
    several = of is None or isinstance(of, list | tuple | pd.Index)
    responses = list(context.table.columns if of is None else of) if several else [of]
    periods = list(years) if np.ndim(years) == 1 else [years]
    if not periods or not responses:
        raise ValueError("years and of must each list at least one")
    chances = np.array([context.chance_in_a_row(period) for period in periods])
    answers = [_levels(context, chances, response, None, confidence) for response in responses]
    if not several and np.ndim(years) == 0:
        return as_estimate(answers[0][:, 0])
    names = [
        getattr(r, "__name__", "level").replace("<lambda>", "level") if callable(r) else str(r)
        for r in responses
    ]
    return with_bands(np.stack(answers, axis=-1), names, confidence).set_axis(
        pd.Index(periods, name="years")
    )


def with_bands(answers: NDArray, names: list[str], confidence: float | None) -> pd.DataFrame:
    """A table of values, and then their limits, from (value, lower, upper) × rows × names."""
    ends = () if confidence is None else ("lower", "upper")
    labels = [*names, *(f"{end}({name})" for end in ends for name in names)]
    return pd.DataFrame(np.hstack(list(answers[: 1 + len(ends)])), columns=labels)


def value_at_risk(
    context: Context, q: Any, of: Any, given: Any, confidence: float | None
) -> Estimate:
    chance, known = _tail_chance(context, q, of, False), _known(context, given)
    return as_estimate(_levels(context, np.array([chance]), of, known, confidence)[:, 0])


def expected_shortfall(
    context: Context, q: Any, of: Any, given: Any, confidence: float | None
) -> Estimate:
    chance, known = _tail_chance(context, q, of, given is not None), _known(context, given)
    response = _Response.of(context, of)
    if response.column is None or known is not None:
        answer = context.simulated(
            functools.partial(_simulated_mean, context, response, chance, known), confidence
        )
    else:
        _check_region(context, response.column, np.array([chance]))
        statistic = functools.partial(_column_mean, response.column, chance)
        answer = context.uncertainty.estimate(statistic, (response.column,), confidence)
    if not np.isfinite(answer[0]):
        raise ValueError(_INFINITE.format("the function" if callable(of) else f"column {of!r}"))
    return as_estimate(_in_order(response.sign * answer))


def _in_order(answer: NDArray) -> NDArray:
    return np.array([answer[0], np.minimum(*answer[1:]), np.maximum(*answer[1:])])


def _tail_chance(context: Context, q: Any, of: Any, whole: bool) -> float:
    """``whole`` allows q = 0, for the mean of everything."""
    if not isinstance(q, numbers.Real) or not (0 < float(q) < 1 or (whole and q == 0)):
        raise ValueError(f"q must be a probability between 0 and 1, such as 0.99; got {q!r}")
    lower = not callable(of) and context.table.signs[context.table.position(of, "of")] < 0
    return min(float(q), 1 - float(q)) if lower and q != 0 else 1 - float(q)


def _known(context: Context, given: Any) -> Event | None:
    if given is None:
        return None
    event, shape = parse_event(context.table, given, "all", given)
    if shape:
        raise ValueError("given takes one level for each column here, not arrays")
    refuse_past_record(context.table, context.centre, event)
    if not context.centre.probability(event.given)[0, 0] > 0:
        raise ValueError("the model gives probability 0 to what is given; choose commoner levels")
    return event.given


class _Response(NamedTuple):
    """One number for each row, times ``sign`` so that its large values are the extreme ones."""

    values: Callable[[NDArray], NDArray]
    column: int | None
    sign: float

    @classmethod
    def of(cls, context: Context, of: Any) -> "_Response":
        if not callable(of):
            column = context.table.position(of, "of")
            sign = context.table.signs[column]
            return cls(lambda rows: sign * rows[:, column], column, sign)

        def values(rows: NDArray) -> NDArray:
            found = np.asarray(
                of(pd.DataFrame(rows, columns=list(context.table.columns), copy=True))
            )
            if found.shape != (len(rows),) or found.dtype.kind not in "fiub":
                raise ValueError(
                    f"of must give one number for each row, but for {len(rows)} events it gave "
                    f"{found.dtype} of shape {found.shape}. A sum is lambda x: x.sum(axis=1)"
                )
            if np.isnan(found).any():
                example = dict(
                    zip(context.table.columns, rows[np.isnan(found)][0].tolist(), strict=True)
                )
                raise ValueError(f"of gave NaN for some events, such as {example}")
            return found.astype(float)

        return cls(values, None, 1.0)


def _levels(
    context: Context, chances: NDArray, of: Any, known: Event | None, confidence: float | None
) -> NDArray:
    response, estimate = _Response.of(context, of), context.uncertainty.estimate
    if (column := response.column) is not None and known is None:
        _check_region(context, column, chances)
        return estimate(lambda model: model.level(column, np.log(chances)), (column,), confidence)
    if column is not None and _is_modelled(context, column, chances[0], known):
        statistic = functools.partial(_conditional_level, column, chances[0], known)
        return estimate(statistic, Event((column,), chances, 1, given=known).involved, confidence)
    simulated = functools.partial(_simulated_levels, context, response, chances, known)
    return _in_order(response.sign * context.simulated(simulated, confidence))


def _check_region(context: Context, column: int, chances: NDArray) -> None:
    margin, name = context.centre.margins[column], context.table.columns[column]
    if chances.max() > margin.rate and not margin.is_whole:
        raise ValueError(
            f"that level of {name!r} is outside the modelled region: it is passed in "
            f"{chances.max():.3g} of the rows, and the threshold in only {margin.rate:.3g}. Ask "
            "about a rarer one, or fit with a lower quantile"
        )
    if np.log(chances.min()) < margin.reach:
        raise ValueError(
            f"that level of {name!r} is past its record, and ranks cannot extrapolate; use a fit "
            "with margins='gp'"
        )


def _is_modelled(context: Context, column: int, chance: float, known: Any) -> bool:
    """Whether the conditional level, and all that is given, lie where the model has a say."""
    model = context.centre
    at_threshold = Event((column,), np.array([[model.margins[column].threshold]]), 1, given=known)
    if model.tail.models_body:
        return True
    return not short_of_thresholds(model, known) and model.probability(at_threshold)[0, 0] >= chance


def _conditional_level(column: int, chance: float, known: Any, model: Joint) -> NDArray:
    def excess(log_p: NDArray) -> NDArray:
        event = Event((column,), model.level(column, log_p)[..., None], 1, given=known)
        return log_ratio(model.probability(event), chance)

    start = np.log(np.maximum(chance * model.probability(known), 1e-300))
    least = max(model.margins[column].reach, -700.0)
    return model.level(column, solve_increasing(excess, start, least, -1e-9, 1e-5))


def _column_mean(column: int, chance: float, model: Joint) -> NDArray:
    margin = model.margins[column]
    mean = margin.sign * model.mean_beyond(column, chance)
    return np.where(np.ravel(margin.heaviness) < 1, mean, np.inf)


def _tail(
    context: Context, response: _Response, known: Any, model: Joint, n: int, seed: int, depth: float
) -> Ranked | None:
    """The response where ``known`` holds; None if it never does."""
    rows, weight, depths = context.simulation.weighted(model, n, seed, known, depth)
    if known is not None:
        kept = known.holds(rows, context.table.signs)
        if not weight @ kept > 0:
            return None
        rows, weight, depths = rows[kept], weight[kept] / (weight @ kept), depths[kept]
    return Ranked.of(response.values(rows), weight, depths)


def _check_body(context: Context, model: Joint, tail: Ranked, chance: float) -> None:
    if context.is_estimate(model) and (share := tail.share_from_body(chance)) > MOST_FROM_BODY:
        raise ValueError(
            f"that level is outside the modelled region: {share:.0%} of the rows beyond it have "
            "no column past its threshold. Ask about a rarer one, fit with a lower quantile, or "
            "give the columns whose small values matter tail='lower'"
        )


def _simulated_levels(
    context: Context,
    response: _Response,
    chances: NDArray,
    known: Any,
    model: Joint,
    n: int,
    seed: int,
) -> NDArray:
    if known is None and np.log(chances.min()) < model.margins[0].reach:
        _check_region(context, 0, chances[[chances.argmin()]])
    tail = _tail(context, response, known, model, n, seed, -np.log(chances.min()))
    if tail is None:
        return np.nan * chances
    _check_body(context, model, tail, chances.max())
    return tail.level(chances)


def _simulated_mean(
    context: Context,
    response: _Response,
    chance: float,
    known: Any,
    model: Joint,
    n: int,
    seed: int,
) -> float:
    for stretches in _STRETCHES:
        depth = _STRETCH * stretches - np.log(chance)
        if (tail := _tail(context, response, known, model, n, seed, depth)) is None:
            return np.nan
        _check_body(context, model, tail, chance)
        level = float(tail.level(chance))
        with np.errstate(invalid="ignore"):
            excess = tail.weight * np.maximum(tail.values - level, 0.0) / chance
        # What the last stretch adds, and the one before it.
        stretch = (tail.depths.max() - tail.depths) // (_STRETCH / 2)
        last, before = (excess[stretch == k].sum() for k in (0, 1))
        if last <= _NEGLIGIBLE * excess.sum() < np.inf or model.margins[0].reach > -np.inf:
            return level + float(excess.sum())
    return (
        level + float(excess.sum() + last**2 / (before - last)) if last < 0.8 * before else np.inf
    )
