"""Fits the reference line to a path: as smooth as it can be while it stays near the points."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from cpto_planner.model.exact import rounded
from cpto_planner.model.kinks import Rounding, room_to_round, without_harm
from cpto_planner.model.line_table import CUBIC, tabulate
from cpto_planner.model.path_points import MAX_LENGTH, ComplexArray, laps_of, spaced_points
from cpto_planner.model.reference_line import Line
from cpto_planner.model.state import FloatArray

# Metres by which the line may leave the points, beyond their noise. Surveyed freeway lines have kinks
# that take the larger figure to ease; a tight bend is the road's true shape, and is kept more closely.
TOLERANCE = 0.15
TOLERANCE_IN_BENDS = 0.04

_SPACING = 1.0  # m
_SMOOTHING_LENGTH = 12.0  # m. Wiggles shorter than about six times this go, if within the tolerance.
_TIGHT_RADIUS = 60.0  # m
HEADING_BITS, LENGTH_BITS = 24, 21  # What is kept of the fit, whose last bits depend on the processor.
_MAX_ROUNDS = 24
_THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])
USUAL_LANE = 3.2  # m. On a model's track, all lengths here shrink with the lane.


class _Fit(NamedTuple):
    """A spline, whose parameter counts cells."""

    controls: ComplexArray
    at: FloatArray  # Each point's parameter.
    fault: int  # The point that it fails to fit, or -1.


def fit_road(points: FloatArray, lane_width: float, closed: bool) -> tuple[Line, Rounding | None]:
    """The line through checked (n, 2) points and where it cuts their kinks, or a ValueError."""
    origin = complex(*points[0])
    path = points[:, 0] + 1j * points[:, 1] - origin
    length = np.abs(np.diff(path)).sum()
    scale = 2.0 ** min(round(math.log2(max(lane_width / USUAL_LANE, length / MAX_LENGTH, 1 / 16))), 0)
    path, ends = laps_of(path, scale) if closed else (path, (0, len(path) - 1))
    spaced, noise = spaced_points(path, scale)
    spaced, noise = spaced / scale, noise / scale

    close_fit = _smooth(spaced, noise, np.zeros(len(spaced)))
    cells = np.arange(len(close_fit.controls) - 2.0)
    places = _evaluate(close_fit.controls, cells)[0]
    spacing = np.abs(np.diff(spaced)).sum() / cells[-1]
    room = room_to_round(_node_headings(close_fit), spacing, lane_width / scale)
    fit, room = _rounded_off(close_fit, spaced, noise, room) if room.any() else (close_fit, room)
    if fit.fault >= 0:
        raise ValueError(f"path: no smooth line fits it {fit.at[fit.fault] * spacing * scale:.0f} m along")

    guesses = _seam_guesses(places, path / scale, ends) if closed else (0.0, cells[-1])
    start, end = (_foot(fit.controls, at, path[i] / scale) for at, i in zip(guesses, ends, strict=True))
    headings, length, at = _headings_by_arc_length(fit.controls, start, end)
    first = origin + scale * complex(rounded(_evaluate(fit.controls, np.array([start]))[0][0], LENGTH_BITS))
    line = tabulate(
        rounded(headings, HEADING_BITS), scale * float(rounded(length, LENGTH_BITS)), first, closed
    )
    if not room.any():
        return line, None
    nearest = np.clip(np.rint(at), 0, cells[-1]).astype(np.intp)
    return line, Rounding(origin + scale * places, nearest, room[nearest] > 0.0, lane_width)


def _node_headings(fit: _Fit) -> FloatArray:
    return np.unwrap(np.angle(_evaluate(fit.controls, np.arange(len(fit.controls) - 2.0))[1]))


def _rounded_off(
    close_fit: _Fit, points: ComplexArray, noise: float, room: FloatArray
) -> tuple[_Fit, FloatArray]:
    """The fit that uses each node's `room` where that helps, and the room that it was given."""
    nodes = np.arange(len(room))
    fit = _smooth(points, noise, np.interp(close_fit.at, nodes, room))
    harmless = without_harm(room, _node_headings(close_fit), _node_headings(fit))
    if (harmless != room).any():
        fit = _smooth(points, noise, np.interp(close_fit.at, nodes, harmless))
    return fit, harmless


def _seam_guesses(places: ComplexArray, laps: ComplexArray, ends: tuple[int, int]) -> list[float]:
    """For each end of the middle lap, the index of the nearest place that is not on another lap."""
    along = np.append(0.0, np.cumsum(np.abs(np.diff(laps))))
    stations, half_lap = np.linspace(0.0, along[-1], len(places)), (along[ends[1]] - along[ends[0]]) / 2
    return [
        float(np.where(np.abs(stations - along[i]) > half_lap, np.inf, np.abs(places - laps[i])).argmin())
        for i in ends
    ]


def _cells(count: int, at: FloatArray) -> tuple[np.ndarray, FloatArray]:
    """For each parameter, the indices of its four control points and the powers of its fraction."""
    cell = np.clip(np.floor(at), 0, count - 4).astype(np.intp)
    return cell[:, None] + np.arange(4), np.vander(at - cell, 4, increasing=True)


def _evaluate(controls: ComplexArray, at: FloatArray) -> tuple[ComplexArray, ComplexArray]:
    """Points and derivatives of the spline, whose parameter counts cells."""
    indices, powers = _cells(len(controls), at)
    local = controls[indices]
    slopes = (powers[:, :3] * [1.0, 2.0, 3.0]) @ CUBIC[1:]
    return np.einsum("ij,ij->i", powers @ CUBIC, local), np.einsum("ij,ij->i", slopes, local)


def _smooth(points: ComplexArray, noise: float, room: FloatArray) -> _Fit:
    """Stiff against changes of curvature, and softer where it would miss a point by more than its `room`."""
    gaps = np.abs(np.diff(points))
    cells = max(int(np.ceil(gaps.sum() / _SPACING)), 8)
    spacing = gaps.sum() / cells
    at = np.append(0.0, np.cumsum(gaps)) / spacing
    if len(points) == 2:
        return _Fit(points[0] + (points[1] - points[0]) * np.arange(-1.0, cells + 2) / cells, at, -1)
    weights = np.gradient(at)
    knots = np.arange(-1.0, cells + 2)
    controls = np.interp(knots, at, points)
    lengths = np.full(cells, min(_SMOOTHING_LENGTH / spacing, cells / 2.0))
    for round_ in range(_MAX_ROUNDS):
        controls = controls + _correction(controls, at, points, weights, lengths**6)
        fitted, tangents = _evaluate(controls, at)
        misses = (points - fitted) * np.exp(-1j * np.angle(tangents))
        curvature = np.abs(np.gradient(np.unwrap(np.angle(tangents)), at)) / spacing
        tolerance = np.interp(curvature * _TIGHT_RADIUS, [0.3, 1.0], [TOLERANCE, TOLERANCE_IN_BENDS])
        # A miss along the line is harmless, unless it is so large that a bend has been cut.
        strays = _strays(misses.imag, np.maximum(tolerance, room), noise)
        strays |= np.abs(misses.real) > 0.5 + 4.0 * noise + 2.0 * room
        if strays.any():
            lengths = _softened(lengths, at[strays])
        elif round_ > 0:  # The second solve removes the first one's rounding error.
            return _Fit(controls, at, -1)
    excess = np.abs(misses.imag) - 4.0 * TOLERANCE - 5.0 * noise - room
    return _Fit(controls, at, int(excess.argmax()) if excess.max() > 0.0 else -1)


def _correction(
    controls: ComplexArray, at: FloatArray, points: ComplexArray, weights: FloatArray, stiffness: FloatArray
) -> ComplexArray:
    """The step to the penalised least-squares spline. As a step, it stays accurate on long paths."""
    count = len(controls)
    indices, powers = _cells(count, at)
    basis = powers @ CUBIC
    weighted = basis * weights[:, None]
    misses = points - np.einsum("ij,ij->i", basis, controls[indices])
    pull = (weighted * misses[:, None]).ravel()
    force = np.bincount(indices.ravel(), pull.real, count) + 1j * np.bincount(
        indices.ravel(), pull.imag, count
    )
    force -= np.convolve(stiffness * np.diff(controls, 3), _THIRD_DIFFERENCE)
    bands = np.empty((4, count))
    for band in range(4):
        products = weighted[:, : 4 - band] * basis[:, band:]
        bands[band] = np.bincount(indices[:, : 4 - band].ravel(), products.ravel(), count)
        stencil = _THIRD_DIFFERENCE[: 4 - band] * _THIRD_DIFFERENCE[band:]
        bands[band, : count - band] += np.convolve(stiffness, stencil)
    bands[0] *= 1.0 + 1e-14  # Keeps the matrix definite in spite of rounding.
    step = solveh_banded(bands, np.column_stack([force.real, force.imag]), lower=True, check_finite=False)
    return step[:, 0] + 1j * step[:, 1]


def _strays(misses: FloatArray, tolerance: FloatArray, noise: float) -> np.ndarray:
    """Points that the line misses by more than noise explains, alone or together with their neighbours."""
    strays = np.abs(misses) > tolerance + 4.5 * noise
    if len(misses) >= 7:
        strays |= np.abs(np.convolve(misses, np.ones(7) / 7, "same")) > tolerance + 4.0 * noise / np.sqrt(7)
    return strays


def _softened(lengths: FloatArray, strays: FloatArray) -> FloatArray:
    """Shorter smoothing lengths around the strays, fading with distance to keep the curvature smooth."""
    centres = np.arange(len(lengths)) + 0.5
    after = np.searchsorted(strays, centres)
    padded = np.concatenate([[-np.inf], strays, [np.inf]])
    distance = np.minimum(centres - padded[after], padded[after + 1] - centres)
    return np.maximum(lengths * (1.0 - 0.25 * np.exp(-((distance / (2.5 * lengths)) ** 2))), 0.5)


def _foot(controls: ComplexArray, at: float, point: complex) -> float:
    """The parameter near `at` that is abreast of `point`."""
    for _ in range(3):
        fitted, tangent = _evaluate(controls, np.array([at]))
        at += float(((point - fitted[0]) / tangent[0]).real)
    return at


def _headings_by_arc_length(
    controls: ComplexArray, start: float, end: float
) -> tuple[FloatArray, float, FloatArray]:
    """Headings at equal steps of arc length, the length, and the steps' parameters."""
    cells = max(round(end - start), 8)
    at = np.linspace(start, end, 2 * cells + 1)
    speeds = np.abs(_evaluate(controls, at)[1])
    stations = np.append(0.0, np.cumsum(speeds[1:] + speeds[:-1])) * (end - start) / (4 * cells)
    if not stations[-1] > 0.0:
        raise ValueError("path: its points do not run in any direction")
    even = np.interp(np.linspace(0.0, stations[-1], cells + 1), stations, at)
    return np.unwrap(np.angle(_evaluate(controls, even)[1])), float(stations[-1]), even
