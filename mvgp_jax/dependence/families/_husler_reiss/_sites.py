"""Where the columns of a spatial model lie."""

from typing import Any

import numpy as np

from ....numerics.arrays import as_parameter, is_traced, namespace
from ....parameters import require

_EARTH_RADIUS_KM = 6371.0088


def checked(sites: Any) -> Any:
    points = as_parameter(sites, "sites")
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or len(points) < 2:
        raise ValueError(
            "sites must have one row of coordinates for each of at least two columns, got shape "
            f"{np.shape(sites)}"
        )
    return _distinct(require(points, lambda x: abs(x) < np.inf, "sites must be finite coordinates"))


def _distinct(points: Any, tolerance: float = 0.0) -> Any:
    def coincide(x: Any) -> Any:
        return (abs(x[:, None] - x) <= tolerance).all(axis=-1)

    if is_traced(points):
        return require(points, lambda x: coincide(x).sum() == len(x), "")
    same = np.argwhere(np.triu(coincide(np.asarray(points)), 1))
    if len(same):
        raise ValueError(
            f"sites {same[0, 0]} and {same[0, 1]} are duplicates, which would make their columns "
            "identical; drop one, or use HuslerReiss"
        )
    return points


def on_earth(sites: Any) -> Any:
    """Latitudes and longitudes as points in space: km east, north and up, seen from their middle.

    Straight lines between them keep a variogram valid at any smoothness, as great circles do not.
    """
    if sites.shape[1] != 2:
        raise ValueError(f"geographic sites need a latitude and a longitude, got {sites.shape}")
    complaint = "geographic sites are (latitude, longitude), with latitudes from −90 to 90 degrees"
    sites = require(sites, lambda x: abs(x[:, :1]) <= 90, complaint)
    xp = namespace(sites)

    def unit(latitude: Any, longitude: Any) -> Any:
        across = xp.cos(latitude)
        parts = [across * xp.cos(longitude), across * xp.sin(longitude), xp.sin(latitude)]
        return xp.stack(parts, axis=-1)

    points = unit(*xp.radians(sites).T)
    x, y, z = points.mean(axis=0)
    latitude, longitude = xp.arctan2(z, xp.hypot(x, y)), xp.arctan2(y, x)
    east, north = unit(0 * latitude, longitude + np.pi / 2), unit(latitude + np.pi / 2, longitude)
    axes = xp.stack([east, north, unit(latitude, longitude)], axis=-1)
    return _distinct(_EARTH_RADIUS_KM * points @ axes, 1e-9)


def squared_distances(points: Any, ratio: Any, angle: Any) -> Any:
    """With a ``ratio``, offsets across the direction ``angle`` count that many times over."""
    offsets = [axis[:, None] - axis for axis in points.T]
    if ratio is not None:
        xp, (x, y) = namespace(points, ratio, angle), offsets[:2]
        cos, sin = xp.cos(angle)[..., None, None], xp.sin(angle)[..., None, None]
        offsets[:2] = cos * x + sin * y, ratio[..., None, None] * (cos * y - sin * x)
    return sum(offset**2 for offset in offsets)
