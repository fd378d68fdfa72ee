"""Swings the line out where a lanelet turns tighter than a car can, onto whatever road lies beside it.

Junction lanelets are often drawn with a radius of 3 m. Drivers take them by borrowing from the next lane.
"""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import binary_closing, find_objects, label, maximum_filter1d

from cpto_planner.maps.lanelet import Lanelet, Lanelets
from cpto_planner.maps.polyline import SPACING
from cpto_planner.maps.spine import Spine
from cpto_planner.model.path_points import ComplexArray
from cpto_planner.model.state import FloatArray

RESERVE = 1.2  # Times the turning radius, so that the car has lock left to correct with.
SWING_LENGTH = 15.0  # m before and after a tight bend in which the line may move
SWEPT_HALF_WIDTH = 1.5  # m that a car's outer corner needs at full lock, with a little to spare
ROOMY_HALF_WIDTH = 1.8  # m
FARTHEST, STEP = 5.0, 0.05  # m to each side, and between samples, in the search for the road's edges
SEAM_STEPS = 5
# Each is worth as much as a metre of offset.
TRESPASS, EXCESS_CURVATURE, CURVATURE_CHANGE = 0.02, 0.004, 0.03  # m, 1/m and 1/m²
INNERMOST = 0.5  # Of a bend's radius. Nearer its centre, the points would bunch.
MAX_ROUNDS, NUDGE = 60, 1e-7


def swung_out(lanelets: Lanelets, spine: Spine, turning_radius: float) -> Spine:
    if len(spine.points) < 12:
        return spine
    most = 1.0 / (RESERVE * turning_radius)
    is_tight = np.pad(np.abs(_curvature(spine.points)) > most, 1)
    if not is_tight.any():
        return spine
    points, widths = spine.points.copy(), spine.widths.copy()
    boxes, every = np.array([each.box for each in lanelets.values()]), list(lanelets.values())
    for (zone,) in find_objects(label(maximum_filter1d(is_tight, 2 * int(SWING_LENGTH / SPACING) + 1))[0]):
        line = spine.points[zone]
        low, high = complex(line.real.min(), line.imag.min()), complex(line.real.max(), line.imag.max())
        gaps = np.array([boxes[:, 0] - high, low - boxes[:, 1]])
        near = [every[i] for i in np.flatnonzero(np.maximum(gaps.real, gaps.imag).max(axis=0) < FARTHEST)]
        points[zone], widths[zone] = _swing(near, line, spine.widths[zone] / 2, most)
    return spine._replace(points=points, widths=widths)


def _swing(
    near: list[Lanelet], line: ComplexArray, half: FloatArray, most: float
) -> tuple[ComplexArray, FloatArray]:
    """The points and widths of one zone."""
    normals = _normals(line)
    right, left = (np.maximum(room, half) for room in _room(near, line, normals))
    margin = np.minimum(SWEPT_HALF_WIDTH, half)
    to_end = SPACING * np.minimum(np.arange(len(line)), np.arange(len(line))[::-1])
    reach = 0.05 * np.maximum(to_end - 1.0, 0.0) ** 2  # So that it joins the rest without a kink.
    bend = np.pad(_curvature(line), 1)
    lowest = np.max([margin - right, -reach, INNERMOST / np.minimum(bend, -1e-6)], axis=0)
    highest = np.min([left - margin, reach, INNERMOST / np.maximum(bend, 1e-6)], axis=0)
    offsets = _least_offsets(line, normals, lowest, highest, most)
    moved = line + offsets * normals
    if np.abs(_curvature(moved)).max() >= np.abs(bend).max():
        return line, 2 * half
    free = np.maximum(np.minimum(*_room(near, moved, _normals(moved))), half - np.abs(offsets))
    wanted = np.maximum(half, np.minimum(ROOMY_HALF_WIDTH, half + reach)) + np.abs(offsets) / 2
    return moved, 2 * np.minimum(free, wanted)


def _least_offsets(
    line: ComplexArray, normals: ComplexArray, lowest: FloatArray, highest: FloatArray, most: float
) -> FloatArray:
    """Gauss-Newton on a banded system. SciPy's general solver takes a hundred times as long."""
    count = len(line)

    def residuals(offsets: FloatArray) -> list[FloatArray]:
        """Each entry depends on as many neighbouring offsets as its array is short of them, plus one."""
        curvature = _curvature(line + offsets * normals)
        return [
            offsets,
            (offsets - np.clip(offsets, lowest, highest)) / TRESPASS,
            (curvature - np.clip(curvature, -most, most)) / EXCESS_CURVATURE,
            np.diff(curvature) / SPACING / CURVATURE_CHANGE,
        ]

    def cost(offsets: FloatArray) -> float:
        return float(sum(np.square(each).sum() for each in residuals(offsets)))

    offsets, nudges = np.zeros(count), NUDGE * (np.arange(count) % 4 == np.arange(4)[:, None])
    for _ in range(MAX_ROUNDS):
        bands, gradient = np.zeros((4, count)), np.zeros(count)
        for now, *nudged in zip(residuals(offsets), *map(residuals, offsets + nudges), strict=True):
            rows, changes = np.arange(len(now)), (np.array(nudged) - now) / NUDGE
            slopes = [changes[(rows + k) % 4, rows] for k in range(count - len(now) + 1)]
            for k, slope in enumerate(slopes):
                gradient[k : k + len(now)] += slope * now
                for band, other in enumerate(slopes[k:]):
                    bands[band, k : k + len(now)] += slope * other
        bands[0] *= 1.0 + 1e-9  # Keeps the matrix definite in spite of rounding.
        step, before = -solveh_banded(bands, gradient, lower=True), cost(offsets)
        share = next((0.5**n for n in range(12) if cost(offsets + 0.5**n * step) < before), 0.0)
        offsets = offsets + share * step
        if share == 0.0 or np.abs(step).max() < 0.005:
            break
    return offsets


def _curvature(points: ComplexArray) -> FloatArray:
    """At all but the first and last."""
    chords = np.diff(points)
    lengths = np.maximum(np.abs(chords[1:]) + np.abs(chords[:-1]), 1e-6) / 2
    return np.asarray(np.angle(chords[1:] * chords[:-1].conj()) / lengths)


def _normals(points: ComplexArray) -> ComplexArray:
    return np.asarray(1j * np.exp(1j * np.angle(np.gradient(points))))


def _room(near: list[Lanelet], points: ComplexArray, normals: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """How far lanelets reach without a gap, to the right and to the left of each point."""
    half = int(FARTHEST / STEP)
    covered = np.zeros((len(points), 2 * half + 1), dtype=bool)
    for lanelet in near:
        starts = (lanelet.outline - points[:, None]) / normals[:, None]
        ends = np.roll(starts, -1, axis=1)
        rows, edges = np.nonzero((starts.imag > 0.0) != (ends.imag > 0.0))
        start, end = starts[rows, edges], ends[rows, edges]
        crossing = start.real + (end.real - start.real) * start.imag / (start.imag - end.imag)
        crossings = np.zeros((len(points), 2 * half + 2), dtype=np.intp)
        np.add.at(
            crossings, (rows, np.clip(np.rint(crossing / STEP) + half, 0, 2 * half + 1).astype(np.intp)), 1
        )
        covered |= np.cumsum(crossings, axis=1)[:, :-1] % 2 == 1
    covered |= binary_closing(covered, np.ones((1, SEAM_STEPS)))
    right, left = (
        STEP * np.logical_and.accumulate(side, axis=1).sum(axis=1)
        for side in (covered[:, half - 1 :: -1], covered[:, half:])
    )
    return right, left
