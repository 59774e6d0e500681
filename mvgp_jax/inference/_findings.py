"""What a user must be told about a fit, whatever its estimator."""

from collections.abc import Iterator

from .. import checks
from ..findings import DataWarning, Finding, FitWarning
from ._contract import Problem, Solution
from ._settings import Settings
from ._status import IRREGULAR, UNIDENTIFIED
from .margins import IRREGULAR_SHAPE, is_auto


def data_findings(problem: Problem, settings: Settings) -> Iterator[Finding]:
    """What holds however the parameters turn out."""
    table, thresholds = problem.margin_fit.table, problem.margin_fit.sample.thresholds
    method = problem.method
    if problem.n_dropped:
        yield DataWarning(
            "dropped-rows",
            f"The {method.name} method needs complete rows: {problem.n_dropped} rows with missing "
            "values were dropped.",
        )
    given = settings.threshold is None and not (settings.max_stable or is_auto(settings.quantile))
    yield from checks.any_fit(table, thresholds, settings.quantile if given else None)
    if method._censors and not method._max_stable:
        yield from checks.coincidences(table, thresholds)
    yield from checks.tail_independent(table)


def parameter_findings(solution: Solution, status: tuple[str, ...]) -> Iterator[Finding]:
    columns = solution.problem.margin_fit.table.columns
    if UNIDENTIFIED in status:
        labels = zip(solution.parametrisation.labels(columns), status, strict=False)
        hidden = ", ".join(label for label, state in labels if state == UNIDENTIFIED)
        yield FitWarning(
            "unidentified",
            f"The {solution.method.name} method cannot identify {hidden} from this data: other "
            "values fit as well, and those shown are arbitrary.",
        )
    if IRREGULAR in status:
        shapes = zip(columns, solution.margins.parameters[:, -1], strict=True)
        short = [name for name, shape in shapes if shape <= IRREGULAR_SHAPE]
        yield FitWarning(
            "irregular-shape",
            f"The shape of {', '.join(map(repr, short))} is −0.5 or less, where the likelihood "
            "gives no valid standard errors; intervals that involve it are rough.",
            short,
        )
