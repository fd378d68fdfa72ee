"""Turns a path as it comes into ordered, spaced points with a known noise. A point is x + iy."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpto_planner.model.state import FloatArray

ComplexArray = NDArray[np.complex128]

MAX_POINTS = 200_000
MAX_LENGTH = 100_000.0  # m
MIN_LENGTH = 1.0  # m
MAX_COORDINATE = 1e8  # m. Beyond it, rounding shows in the jerk.
MAX_NOISE = 1.0  # m

_MERGE_RADIUS = 0.5  # m
_REVERSAL = np.radians(120.0)
_CORNER = np.radians(40.0)  # Sparse points that turn more are corners, not samples of an arc.
_LONG_GAP = 15.0  # m
_WIDEST_GAP = 50.0  # m. The fit is ill-conditioned across more.
_FILL_SPACING = 5.0  # m
_CLOSING_GAP, _RUN_UP = 20.0, 150.0  # m


def checked_points(points: ArrayLike) -> FloatArray:
    """A read-only (n, 2) copy, or a ValueError with the reason."""
    try:
        array = np.array(points, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("path: points must be pairs of numbers (x, y)") from None
    if array.size and (array.ndim != 2 or array.shape[1] != 2):
        raise ValueError(f"path: points must have the shape (n, 2), not {array.shape}")
    if len(array) < 2 or not array.size:
        raise ValueError(f"path: at least 2 points are needed, not {array.size // 2}")
    if len(array) > MAX_POINTS:
        raise ValueError(f"path: {len(array)} points are more than the limit of {MAX_POINTS}")
    if not (finite := np.isfinite(array).all(axis=1)).all():
        raise ValueError(f"path: point {np.argmin(finite)} is not finite")
    if (far := (np.abs(array) > MAX_COORDINATE).any(axis=1)).any():
        raise ValueError(f"path: point {np.argmax(far)} is beyond the limit of {MAX_COORDINATE:g} m")
    array.flags.writeable = False
    return array


def laps_of(points: ComplexArray, scale: float) -> tuple[ComplexArray, tuple[int, int]]:
    """A circuit with a run-up before and after it, and the indices between which one lap lies."""
    distances, gaps = np.abs(points - points[0]), np.abs(np.diff(points))
    back = len(points) * 3 // 4
    last = back + int(distances[back:].argmin())  # A recorded lap may run on past its start.
    if distances[last] > max(3.0 * gaps.max(), _CLOSING_GAP * scale):
        raise ValueError(f"path: it is to be closed, but ends {distances[-1]:.0f} m from its start")
    is_past_start = ((points[last] - points[0]) * (points[last] - points[last - 1]).conjugate()).real >= 0.0
    lap = points[: last + (not is_past_start or distances[last] > gaps.max())]
    if len(lap) < 3:
        raise ValueError(f"path: a circuit needs at least 3 distinct points, not {len(lap)}")
    laps = np.tile(lap, 3)
    along = np.append(0.0, np.cumsum(np.abs(np.diff(laps))))
    first = max(int(np.searchsorted(along, along[len(lap)] - _RUN_UP * scale)) - 4, 0)
    end = int(np.searchsorted(along, along[2 * len(lap)] + _RUN_UP * scale)) + 4
    return laps[first:end], (len(lap) - first, 2 * len(lap) - first)


def spaced_points(points: ComplexArray, scale: float = 1.0) -> tuple[ComplexArray, float]:
    """Points to fit, and the standard deviation of their sideways noise."""
    if np.abs(points - points[0]).max() < MIN_LENGTH:
        raise ValueError(f"path: too short, all points are within {MIN_LENGTH:g} m of the first")
    radius = _MERGE_RADIUS * scale
    while True:  # Until the points are so far apart that noise cannot reverse their order.
        merged, first_indices = _merge_close(points, radius)
        noise = _noise_of(merged)
        if radius >= 8.0 * min(noise, MAX_NOISE) or np.abs(points - points[0]).max() < 8.0 * radius:
            break
        radius *= 2.0
    chords = np.diff(merged)
    if (length := np.abs(chords).sum()) > MAX_LENGTH:
        raise ValueError(f"path: {length / 1e3:.4g} km is longer than the limit of {MAX_LENGTH / 1e3:g} km")
    if (reversed_ := np.abs(np.angle(chords[1:] * chords[:-1].conj())) > _REVERSAL).any():
        raise ValueError(
            f"path: it doubles back on itself at point {first_indices[np.argmax(reversed_) + 1]}"
        )
    return scale * _fill_gaps(merged / scale), min(noise, MAX_NOISE)


def _merge_close(points: ComplexArray, radius: float) -> tuple[ComplexArray, NDArray[np.intp]]:
    """The mean of each run of points that stay within `radius` of its first, and where the runs start."""
    if np.abs(np.diff(points)).min() >= radius:
        return points, np.arange(len(points))
    starts, anchor = [0], complex(points[0])
    for index, point in enumerate(points.tolist()):
        if abs(point - anchor) >= radius:
            starts.append(index)
            anchor = point
    means = np.add.reduceat(points, starts) / np.diff([*starts, len(points)])
    distinct = np.append(True, np.abs(np.diff(means)) > 1e-6)
    return means[distinct], np.array(starts)[distinct]


def _circle_curvature(before: ComplexArray, point: ComplexArray, after: ComplexArray) -> FloatArray:
    turn = np.angle((after - point) * (point - before).conj())
    return 2.0 * np.sin(turn) / np.maximum(np.abs(after - before), 1e-9)


def _noise_of(points: ComplexArray) -> float:
    """From how the curvature changes between neighbours, so that neither lines nor arcs count as noise."""
    if len(points) < 8:
        return 0.0
    gaps = np.abs(np.diff(points))
    a, b, c = gaps[:-2], gaps[1:-1], gaps[2:]
    # What a unit of sideways error in each of four points adds to the change in curvature.
    shares = (
        1 / (a * (a + b)),
        (a + b + c) / (a * b * (b + c)),
        (a + b + c) / (b * c * (a + b)),
        1 / (c * (b + c)),
    )
    gain = 2.0 * np.sqrt(sum(share**2 for share in shares))
    change = np.diff(_circle_curvature(points[:-2], points[1:-1], points[2:]))
    return float(1.4826 * np.median(np.abs(change) / gain))


def _fill_gaps(points: ComplexArray) -> ComplexArray:
    """Add points where a spline would bulge: a straight given only by its ends, or any very long gap."""
    gaps = np.abs(np.diff(points))
    stations = np.append(0.0, np.cumsum(gaps))
    pieces, done = [], 0
    for index in map(int, np.flatnonzero(gaps > _LONG_GAP)):
        curvature = _gap_curvature(points, stations, index)
        if curvature != 0.0 and gaps[index] <= _WIDEST_GAP:
            continue
        fractions = np.linspace(0.0, 1.0, int(gaps[index] / _FILL_SPACING) + 1)[1:-1]
        turn = 2.0 * np.arcsin(np.clip(curvature * gaps[index] / 2.0, -1.0, 1.0))
        shape = np.expm1(1j * turn * fractions) / np.expm1(1j * turn) if abs(turn) > 1e-9 else fractions
        pieces += [points[done : index + 1], points[index] + (points[index + 1] - points[index]) * shape]
        done = index + 1
    return np.concatenate([*pieces, points[done:]])


def _gap_curvature(points: ComplexArray, stations: FloatArray, index: int) -> float:
    """The curvature of the arc that spans the gap after `index`; zero if the gap is a straight."""
    gap = stations[index + 1] - stations[index]
    estimates = []
    for inner, outer, direction in ((index + 1, index, -1), (index, index + 1, 1)):
        near = _neighbour(stations, outer, direction)
        if near == outer:
            continue
        far = _neighbour(stations, near, direction)
        row = points[[inner, outer, near, far]]
        across, beyond = direction * _circle_curvature(row[:2], row[1:3], row[2:])
        turn = abs(np.angle((row[2] - row[1]) * (row[1] - row[0]).conjugate()))
        dense_beyond = gap > 2.0 * abs(stations[near] - stations[outer])
        meets_bend = dense_beyond and abs(beyond) > 2.0 * abs(across) and abs(beyond) * gap**2 > 8.0
        if meets_bend or (turn > _CORNER and gap > _WIDEST_GAP):
            return 0.0
        estimates.append(float(across))
    if not estimates:
        return 0.0
    gentlest = min(estimates, key=abs)
    return gentlest if abs(gentlest) > 1e-9 else 0.0


def _neighbour(stations: FloatArray, index: int, direction: int) -> int:
    """The next point that is far enough for noise not to matter, or the last there is."""
    found = np.searchsorted(stations, stations[index] + direction * _FILL_SPACING) - (direction < 0)
    return int(np.clip(found, 0, len(stations) - 1))
