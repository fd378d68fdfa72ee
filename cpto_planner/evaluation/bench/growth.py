"""Tells linear growth from worse, on a machine that is noisy."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpto_planner.evaluation.bench.report import at_most

FACTOR = 10
# Linear work slows a little as it outgrows a cache. At these sizes, n log n would be over 40% more.
TOLERANCE = 0.25
MOST_TIME = FACTOR * (1 + TOLERANCE)
FEWEST_ROUNDS, MOST_ROUNDS = 3, 10
NOTE = (
    f"Each call's least processor time in {FEWEST_ROUNDS} rounds, or in up to {MOST_ROUNDS} while the growth "
    f"looks too steep. Time may be {TOLERANCE:.0%} over linear, for caches; memory may not."
)


def least_seconds(works: Sequence[Callable[[], ArrayLike]]) -> list[np.ndarray]:
    """Each work repeats the same calls and returns their times. The last is `FACTOR` times the first.

    Noise only adds time, so minima close in on the truth. The sizes take turns, to meet the same load.
    """
    least = [np.asarray(work(), float) for work in works]
    for rounds in range(2, MOST_ROUNDS + 1):
        least = [np.minimum(so_far, work()) for so_far, work in zip(least, works, strict=True)]
        if rounds >= FEWEST_ROUNDS and least[-1].mean() <= MOST_TIME * least[0].mean():
            break
    return least


def linear_time(what: str, small: float, large: float) -> dict[str, Any]:
    return at_most(f"time for ten times the {what}", large / small, MOST_TIME)


def linear_memory(what: str, small: float, large: float) -> dict[str, Any]:
    return at_most(f"memory for ten times the {what}", large / small, FACTOR)
