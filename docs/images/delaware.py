"""Draws the manual's pictures. Run ``python -m docs.images.delaware`` from the project's root."""

from pathlib import Path

import matplotlib.pyplot as plt

import mvgp_jax as mvgp

PAIR = ["flat_brook", "trenton"]


def draw_overview(path: Path) -> None:
    risk = mvgp.assess(mvgp.datasets.delaware())
    figure, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4.0), layout="constrained")
    mvgp.plot.return_contours(risk, [10, 100], columns=PAIR, ax=left)
    left.set_title("How often do two gauges flood together?", loc="left")
    mvgp.plot.return_levels(risk, "trenton", ax=right)
    right.set_title("Trenton alone, past its 80-year record", loc="left")
    figure.savefig(path, dpi=130)


def draw_design_event(path: Path) -> None:
    risk = mvgp.assess(mvgp.datasets.delaware()[PAIR])
    ax = mvgp.plot.return_contours(risk, [10, 100])
    ax.plot(*risk.design_event(100, confidence=None), "kD")
    ax.figure.savefig(path, dpi=110)


if __name__ == "__main__":
    draw_overview(Path(__file__).with_name("delaware.png"))
    draw_design_event(Path(__file__).with_name("design-event.png"))
