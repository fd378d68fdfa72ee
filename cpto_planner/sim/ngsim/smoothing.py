"""Turns the noisy path of a front bumper into the motion of a footprint."""

import math

import numpy as np
from scipy.linalg import solveh_banded

from ...model.state import FloatArray

FRAME_S = 0.1
_ALONG_CUTOFF_HZ = 0.45  # Keeps hard braking, and removes the tracker's jitter.
_ACROSS_CUTOFF_HZ = 0.3
_MIN_CHORD = 4.0  # m. Over less, lateral noise would dominate the heading.


def footprint_motion(along: FloatArray, left: FloatArray, length: float) -> FloatArray:
    """Columns s, d, their rates and heading, of the centre of a vehicle whose front is given each frame."""
    s = np.maximum.accumulate(_low_pass(along, _ALONG_CUTOFF_HZ, order=3))  # No one reverses on a freeway.
    d = _low_pass(left, _ACROSS_CUTOFF_HZ, order=2)
    # The body trails on the path of its front. Unlike the direction of travel, this holds still at rest.
    chord = max(length, _MIN_CHORD)
    heading = np.arctan(_low_pass((d - np.interp(s - chord, s, d)) / chord, _ACROSS_CUTOFF_HZ, order=2))
    s = np.maximum.accumulate(s - length / 2 * np.cos(heading))
    d = d - length / 2 * np.sin(heading)
    rates = np.gradient([s, d], FRAME_S, axis=1) if len(s) > 1 else np.zeros((2, 1))
    return np.column_stack([s, d, *rates, heading])


def _low_pass(values: FloatArray, cutoff_hz: float, order: int) -> FloatArray:
    """Whittaker's smoother: least squares with a penalty on differences. It neither lags nor bends the ends."""
    count = len(values)
    if count <= order:
        return values
    weight = (2 * math.pi * cutoff_hz * FRAME_S) ** (-2 * order)
    stencil = np.diff(np.eye(order + 1), order)[:, 0]
    bands = np.zeros((order + 1, count))
    for band in range(order + 1):
        for tap in range(order + 1 - band):
            bands[band, tap : count - order + tap] += weight * stencil[tap] * stencil[tap + band]
    bands[0] += 1.0
    return values[0] + solveh_banded(bands, values - values[0], lower=True, check_finite=False)
