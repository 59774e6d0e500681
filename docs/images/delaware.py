"""Draws the README's picture. Run ``python -m docs.images.delaware`` from the project's root."""

from pathlib import Path

import matplotlib.pyplot as plt

import mvgp_jax as mvgp


def draw(path: Path) -> None:
    weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    fit = mvgp.fit(weekly, "nested-logistic", quantile=0.95)
    figure, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4.3), layout="constrained")
    mvgp.plot.return_contours(fit, [2, 10, 100], columns=["flat_brook", "trenton"], ax=left)
    left.set_title("How often do two gauges flood together?", loc="left")
    mvgp.plot.return_levels(fit, "trenton", ax=right)
    right.set_title("Trenton alone, past its 80-year record", loc="left")
    figure.savefig(path, dpi=130)
    plt.close(figure)


if __name__ == "__main__":
    draw(Path(__file__).with_suffix(".png"))
