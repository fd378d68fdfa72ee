"""Turns the noisy path of a front bumper into the motion of a footprint."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from ...model.state import FloatArray

FRAME_S = 0.1
_ALONG_CUTOFF_HZ = 0.45  # Keeps hard braking, and removes the tracker's jitter.
_ACROSS_CUTOFF_HZ = 0.3
_MARK_SPACING = 1.5  # m
_CORNER_CUTOFF_HZ = 0.6  # Rounds the corners that the path has at those marks.
_MIN_CHORD = 4.0  # m. Over less, lateral noise would dominate the heading.


def footprint_motion(along: FloatArray, left: FloatArray, length: float) -> FloatArray:
    """Columns s, d, their rates and heading, of the centre of a vehicle whose front is given each frame."""
    s = np.maximum.accumulate(_low_pass(along, _ALONG_CUTOFF_HZ, order=3))  # No one reverses on a freeway.
    d = _low_pass(left, _ACROSS_CUTOFF_HZ, order=2)
    # The body trails on the path of its front. Unlike the direction of travel, this is defined at rest.
    chord = max(length, _MIN_CHORD)
    heading = np.arctan(_low_pass((d - np.interp(s - chord, s, d)) / chord, _ACROSS_CUTOFF_HZ, order=2))
    d, heading = _only_while_moving(s, d), _only_while_moving(s, heading)
    s = np.maximum.accumulate(s - length / 2 * np.cos(heading))
    d = _low_pass(d - length / 2 * np.sin(heading), _CORNER_CUTOFF_HZ, order=3)
    rates = np.zeros((2, len(s)))
    if len(s) > 1:
        rates = np.array(np.gradient([s, d], FRAME_S, axis=1, edge_order=2 if len(s) > 2 else 1))
    rates[0] = np.maximum(rates[0], 0.0)
    return np.column_stack([s, d, *rates, heading])


def _only_while_moving(s: FloatArray, values: FloatArray) -> FloatArray:
    """`values` as a function of the distance driven: what drifts during a stop is made up on driving off."""
    marks = np.linspace(s[0], s[-1], min(int((s[-1] - s[0]) / _MARK_SPACING), 4 * len(s)) + 2)
    return np.interp(s, marks, np.interp(marks, s, values))


def _low_pass(values: FloatArray, cutoff_hz: float, order: int) -> FloatArray:
    """Whittaker's smoother: least squares with a penalty on differences. It has no lag."""
    if len(values) <= order:
        return values
    factor = _factor(len(values), cutoff_hz, order)
    return values[0] + cho_solve_banded((factor, True), values - values[0], check_finite=False)


@lru_cache(maxsize=256)
def _factor(count: int, cutoff_hz: float, order: int) -> FloatArray:
    weight = (2 * math.pi * cutoff_hz * FRAME_S) ** (-2 * order)
    stencil = np.diff(np.eye(order + 1), order)[:, 0]
    bands = np.zeros((order + 1, count))
    for band in range(order + 1):
        for tap in range(order + 1 - band):
            bands[band, tap : count - order + tap] += weight * stencil[tap] * stencil[tap + band]
    bands[0] += 1.0
    return cholesky_banded(bands, lower=True)
