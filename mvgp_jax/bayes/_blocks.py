"""Running a program over any number of draws without compiling it again."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray


def take_block(draws: Any, start: int, size: int) -> Any:
    """``size`` rows of every array in ``draws``, with the last repeated if they run out."""
    return jax.tree.map(lambda a: a.take(np.arange(start, start + size), 0, mode="clip"), draws)


def map_blocks(program: Callable[[Any], NDArray], draws: Any, size: int) -> NDArray:
    count = len(jax.tree.leaves(draws)[0])
    blocks = [program(take_block(draws, start, size)) for start in range(0, count, size)]
    return np.concatenate(blocks)[:count]
