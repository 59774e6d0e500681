"""A fit's settings and state as the parts of a saved file, and back."""

import dataclasses
from typing import Any

import numpy as np

from .. import saving
from ..covariates import FamilyModel
from ..dependence import Dependence
from ..inference import METHODS, Errors, Estimator, FitState, Settings, parameter_labels
from ..inference.regression import Regression, RegressionState
from ..parameters import Parametrisation

_SUMMARY = ("loglik", "converged", "n_exceedances", "n_dropped")


def settings_record(
    settings: Settings, space: Parametrisation, columns: tuple[str, ...]
) -> dict[str, Any]:
    """``settings`` must be definite, as those of a `FitState` are."""
    assert isinstance(settings.model, Dependence)
    assert isinstance(settings.method, Estimator)
    held = np.full(space.size, np.nan) if space.fixed is None else space.fixed
    return {
        "tail_model": {
            "kind": "family",
            "family": saving.family_record(settings.model),
            "held": saving.labelled(space.labels(columns), held),
        },
        "estimator": {
            "kind": settings.method.name,
            "arguments": dataclasses.asdict(settings.method),
            "joint": bool(settings.joint),
            "fixed": {key: np.asarray(x, float) for key, x in (settings.fixed or {}).items()},
        },
    }


def read_settings(saved: saving.Saved) -> tuple[Settings, Parametrisation]:
    model, estimator = saved["tail_model"], saved["estimator"]
    start = saved.family(model["family"])
    settings = Settings(
        start,
        threshold=saved["margins"]["thresholds"],
        method=METHODS[estimator["kind"]](**estimator["arguments"]),
        margins=saved.margins.kind.name,
        joint=estimator["joint"],
        fixed=estimator["fixed"],
    )
    settings.check_dimension(saved.table)
    space = Parametrisation.of(start)
    return settings, space.holding(saving.pick(model["held"], space.labels(saved.table.columns)))


def state_record(state: FitState) -> dict[str, Any]:
    columns, space = state.table.columns, state.parametrisation
    record = settings_record(state.settings, space, columns)
    record["tail_model"]["parameters"] = saving.labelled(space.labels(columns), state.entries)
    record["estimator"]["arguments_used"] = dataclasses.asdict(state.method)
    return record | {
        "summary": {name: getattr(state, name) for name in _SUMMARY},
        "uncertainty": {
            "kind": "covariance",
            "labels": [*state.labels, *(f"log_rate[{column}]" for column in columns)],
            "status": state.status,
            **state.errors._asdict(),
            "covariance": np.asarray(state.errors.covariance),
            "reported": np.asarray(state.errors.reported),
        },
    }


def read_state(saved: saving.Saved) -> FitState:
    (settings, space), columns, errors = (
        read_settings(saved),
        saved.table.columns,
        saved["uncertainty"],
    )
    labels = parameter_labels(space, saved.margins.kind, columns)
    every = saving.places(errors, [*labels, *(f"log_rate[{column}]" for column in columns)])
    shown, own = every[: len(labels)], every[: space.size]

    def matrix(name: str, places: list[int]) -> Any:
        known = np.size(errors["covariance"])
        return errors[name][np.ix_(places, places)] if known else np.zeros((0, 0))

    return FitState(
        table=saved.table,
        settings=settings,
        method=settings.method_type(**saved["estimator"]["arguments_used"]),
        margins=saved.margins,
        parametrisation=space,
        entries=saving.pick(saved["tail_model"]["parameters"], labels[: space.size]),
        errors=Errors(
            matrix("covariance", every),
            matrix("reported", shown),
            matrix("inverse_information", own),
            errors["boundary_decay"][:, own],
            float(errors["effective_parameters"]),
            float(errors["integration_error"]),
        ),
        status=tuple(errors["status"][i] for i in shown),
        findings=saved.findings(),
        **{name: np.asarray(saved["summary"][name]).item() for name in _SUMMARY},
    )


def regression_state_record(state: RegressionState) -> dict[str, Any]:
    return settings_record(state.settings, state.parametrisation, state.table.columns) | {
        "regression": saving.regression_record(state.regression.margins),
        "coefficients": {
            "entries": state.entries,
            "slopes": state.slopes,
            "quantiles": state.quantiles,
        },
        "summary": {name: getattr(state, name) for name in _SUMMARY},
        "uncertainty": {"kind": "covariance", "status": state.status, **state.errors._asdict()},
    }


def read_regression(saved: saving.Saved) -> tuple[Settings, Regression]:
    settings, space = read_settings(saved)
    margins = saving.read_regression(saved["regression"], saved.table)
    family = FamilyModel(space, saved.table.columns, margins.plan, settings.max_stable)
    return settings, Regression(margins, family)


def read_regression_state(saved: saving.Saved) -> RegressionState:
    (settings, regression), errors = read_regression(saved), saved["uncertainty"]
    return RegressionState(
        table=saved.table,
        settings=settings,
        method=settings.method_for(0.0, saved.table.dim),
        margins=saved.margins,
        parametrisation=regression.family.space,
        errors=Errors(*(errors[name] for name in Errors._fields)),
        status=errors["status"],
        findings=saved.findings(),
        regression=regression,
        **saved["coefficients"],
        **{name: np.asarray(saved["summary"][name]).item() for name in _SUMMARY},
    )
