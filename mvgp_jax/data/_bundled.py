"""The data set that ships with the package."""

from importlib import resources

import pandas as pd


def delaware() -> pd.DataFrame:
    """Daily mean discharge, in cubic feet per second, at four gauges of the Delaware basin.

    The record runs from 1945-01-01 to 2025-05-05 without gaps. Credit: U.S. Geological Survey;
    the data are in the U.S. public domain. The gauges are ``port_jervis`` (01434000),
    ``montague`` (01438500), ``flat_brook`` (01440000) and ``trenton`` (01463500).

    >>> mvgp.datasets.delaware().shape
    (29345, 4)
    """
    with (resources.files(__package__) / "delaware_daily.csv.gz").open("rb") as file:
        frame = pd.read_csv(file, compression="gzip", index_col="date", parse_dates=True)
    frame = frame.astype(float)
    frame.attrs["units"] = dict.fromkeys(frame.columns, "ft³/s")
    return frame
