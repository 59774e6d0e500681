"""Format version 1, rewritten as version 2. This file is frozen: do not make it share code.

Version 1 holds errors in the optimiser's coordinates of release 0.1.0, with the derivatives of
the parameters by them. Only those stored derivatives are used here, so a family may change its
coordinates freely. A family is asked for nothing but the labels of its parameters.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..parameters import Parametrisation
from ..saving import UnknownFamily

_MARGIN_NAMES = {
    "gp": ("scale", "shape"),
    "gev": ("location", "scale", "shape"),
    "gumbel": ("location", "scale"),
    "empirical": (),
    "uniform": (),
}


def upgrade(old: Mapping[str, Any], families: Mapping[str, type]) -> dict[str, Any]:
    data, margins, family = old["data"], old["margins"], old["family"]
    columns, names, dim = data["columns"], _MARGIN_NAMES[margins["name"]], len(data["columns"])
    if family["name"] not in families:
        raise UnknownFamily(family["name"])
    if family["arguments"].get("dim", dim) != dim:
        raise ValueError("the family does not match the data's columns")
    own = Parametrisation.of(families[family["name"]](**family["arguments"])).labels(columns)
    shown = [f"{name}[{column}]" for name in names for column in columns]
    status = dict(zip([*own, *shown], old["status"], strict=True))
    jacobian = old["jacobian"]
    slopes = _slopes(jacobian, names, margins["parameters"])
    stretch = np.where(np.diag(jacobian) == 0, np.inf, np.abs(np.diag(jacobian)))
    held = np.full(len(own), np.nan) if old["held"] is None else old["held"]
    return {
        "kind": "fit",
        "data": data | {"tails": ["upper"] * dim, "index": _index(data["index"])},
        # Version 1 kept only the text of a finding.
        "findings": [
            {"kind": "Finding", "code": "note", "message": note, "columns": ()}
            for note in old["notes"]
        ],
        "margins": {
            "kind": margins["name"],
            "thresholds": margins["thresholds"],
            "rates": margins["rates"],
            "parameters": {
                "labels": shown,
                "values": margins["parameters"].T[: len(names)].ravel(),
            },
            "shape_is_fixed": [status.get(f"shape[{c}]", "fixed") == "fixed" for c in columns],
        },
        "tail_model": {
            "kind": "family",
            "family": family | {"families": ()},
            "parameters": {"labels": own, "values": old["entries"]},
            "held": {"labels": own, "values": held},
        },
        "estimator": {
            "kind": old["method"]["name"],
            "arguments": old["method"]["arguments"],
            "arguments_used": old["method_used"]["arguments"],
            "joint": old["joint"],
            "fixed": old["fixed"],
        },
        "summary": {key: old[key] for key in ("loglik", "converged", "n_exceedances", "n_dropped")},
        "uncertainty": {
            "kind": "covariance",
            "labels": [*own, *shown, *(f"log_rate[{column}]" for column in columns)],
            "status": old["status"],
            "covariance": slopes @ old["covariance"] @ slopes.T,
            "reported": slopes[:-dim, :-dim] @ old["reported_covariance"] @ slopes[:-dim, :-dim].T,
            "inverse_information": jacobian @ old["inverse_information"] @ jacobian.T,
            "boundary_decay": old["boundary_decay"] / [stretch, stretch**2],
            "effective_parameters": old["effective_parameters"],
            "integration_error": old["integration_error"],
        },
    }


def _slopes(jacobian: NDArray, names: tuple[str, ...], parameters: NDArray) -> NDArray:
    """From the coordinates, each column's parameters in units of its scale, and the log rates."""
    size, (dim, width) = len(jacobian), parameters.shape
    slopes = np.zeros((size + dim * len(names) + dim, size + dim * width + dim))
    slopes[:size, :size], slopes[-dim:, -dim:] = jacobian, np.eye(dim)
    for k, name in enumerate(names):
        for j in range(dim):
            unit = 1.0 if name == "shape" else parameters[j, -2]
            slopes[size + k * dim + j, size + j * width + k] = unit
    return slopes


def _index(index: dict[str, Any]) -> dict[str, Any]:
    """Version 1 wrote ``str(zone)``, which for many kinds of zone is not a name."""
    zone = index.get("zone") or ""
    if found := re.fullmatch(r"tzfile\(['\"](?:.*zoneinfo/)?(.*)['\"]\)", zone):
        return index | {"zone": found[1]}
    if found := re.fullmatch(r"tzoffset\(.*, (-?\d+)\)", zone):
        return index | {"zone": int(found[1])}
    if found := re.fullmatch(r"pytz\.FixedOffset\((-?\d+)\)", zone):
        return index | {"zone": 60 * int(found[1])}
    if found := re.fullmatch(r"UTC([+-])(\d\d):(\d\d)", zone):
        return index | {"zone": int(f"{found[1]}60") * (60 * int(found[2]) + int(found[3]))}
    return index
