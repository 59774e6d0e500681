"""Covariates, their terms and the margins' regressions as records. Nothing in them is ever run."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..covariates import ColumnModel, Covariates, Design, Factor, MarginModels, Plan
from ..data import Table
from ..margins import KINDS


def regression_record(models: MarginModels) -> dict[str, Any]:
    plan = models.plan
    designs = list(dict.fromkeys(plan.designs.values()))
    values = plan.covariates.values
    return {
        "covariates": [
            {"name": name, "values": own.tolist() if own.dtype.kind == "U" else own}
            for name, own in values.items()
        ],
        "unused": plan.unused,
        "from_dates": plan.dated,
        "designs": [
            {
                "terms": [[dataclasses.asdict(factor) for factor in term] for term in design.terms],
                "centre": design.centre,
                "whitening": design.whitening,
            }
            for design in designs
        ],
        "vary": [(key, designs.index(design)) for key, design in plan.designs.items()],
        "margins": models.columns[0].kind.name,
        "columns": [
            {"parameters": list(own.designs), "estimate": own.estimate, "free": own.free}
            for own in models.columns
        ],
    }


def read_regression(record: Mapping[str, Any], table: Table) -> MarginModels:
    designs = [
        Design(
            tuple(tuple(Factor(**factor) for factor in term) for term in own["terms"]),
            own["centre"],
            own["whitening"],
        )
        for own in record["designs"]
    ]
    values = {own["name"]: np.asarray(own["values"]) for own in record["covariates"]}
    if any(own.shape != (table.n,) for own in values.values()):
        raise ValueError("the covariates do not match the data")
    if any(design.n_terms != len(design.centre) for design in designs):
        raise ValueError("the terms do not match their coefficients")
    plan = Plan(
        {key: designs[place] for key, place in record["vary"]},
        Covariates(values, table.n),
        record["unused"],
        record["from_dates"],
        np.flatnonzero(~np.isnan(table.values).all(axis=1)),
    )
    columns = (
        ColumnModel(
            KINDS[record["margins"]],
            column,
            plan.covariates,
            {name: plan.design(f"{name}[{title}]") for name in own["parameters"]},
            own["estimate"],
            own["free"],
        )
        for title, column, own in zip(table.columns, table.values.T, record["columns"], strict=True)
    )
    return MarginModels(table, plan, tuple(columns))
