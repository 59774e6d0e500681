"""Why a parameter has no ordinary standard error. An empty status says that it has one."""

from collections.abc import Sequence

from ..margins import LEAST_SHAPE, Margins
from .margins import IRREGULAR_SHAPE, ColumnFit

FIXED, ON_BOUNDARY, UNIDENTIFIED, IRREGULAR = "fixed", "on boundary", "not identified", "irregular"


def margin_statuses(columns: Sequence[ColumnFit], margins: Margins) -> list[str]:
    status = []
    for k, name in enumerate(margins.kind.names):
        for column, shape in zip(columns, margins.parameters[:, -1], strict=True):
            if not column.free[k]:
                status.append(FIXED)
            elif name == "shape" and shape <= LEAST_SHAPE:
                status.append(ON_BOUNDARY)
            else:
                status.append(IRREGULAR if shape <= IRREGULAR_SHAPE else "")
    return status
