"""Lines of straight segments. A point is x + iy, and a station is a distance along the line."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from cpto_planner.model.path_points import ComplexArray
from cpto_planner.model.state import FloatArray

SPACING = 0.5  # m. Finer than any bend that a car can take.
REVERSAL = np.radians(135.0)


def as_complex(points: ArrayLike) -> ComplexArray:
    array = np.asarray(points, dtype=np.float64)
    return np.asarray(array[..., 0] + 1j * array[..., 1])


def as_pairs(points: ComplexArray) -> FloatArray:
    return np.column_stack([points.real, points.imag])


def stations_of(points: ComplexArray) -> FloatArray:
    return np.append(0.0, np.cumsum(np.abs(np.diff(points))))


class Polyline:
    def __init__(self, points: ComplexArray) -> None:
        self.points = _without_back_steps(points)
        if len(self.points) == 1:  # A bound may shrink to a point on the inside of a corner.
            self.points = points[0] + np.array([0.0, 1e-6])
        self.stations = stations_of(self.points)
        self.length = float(self.stations[-1])

    def at(self, stations: ArrayLike) -> ComplexArray:
        return np.asarray(np.interp(np.asarray(stations), self.stations, self.points))

    def spread(self, count: int) -> ComplexArray:
        return self.at(np.linspace(0.0, self.length, count))

    def direction(self, station: float, reach: float = 1.0) -> complex:
        """A unit vector, taken over `reach` either way so that a short segment does not decide."""
        chord = complex(np.diff(self.at([station - reach, station + reach]))[0])
        return chord / max(abs(chord), 1e-12)

    def project(self, points: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """Stations, and offsets to the left. The first and last segment go on for ever."""
        tree, stations = self._samples
        nearest = np.searchsorted(self.stations, stations[tree.query(as_pairs(points))[1]], "right") - 1
        last = len(self.points) - 2
        segments = np.clip(nearest[:, None] + np.arange(-2, 2), 0, last)
        starts, chords = self.points[segments], self.points[segments + 1] - self.points[segments]
        local, lengths = (points[:, None] - starts) / chords, np.abs(chords)
        best = (
            np.arange(len(points)),
            (np.abs(local - np.clip(local.real, 0.0, 1.0)) * lengths).argmin(axis=1),
        )
        local, lengths, segment = local[best], lengths[best], segments[best]
        along = np.clip(
            local.real, np.where(segment == 0, -np.inf, 0.0), np.where(segment == last, np.inf, 1.0)
        )
        return self.stations[segment] + along * lengths, np.copysign(
            np.abs(local - along) * lengths, local.imag
        )

    def station_of(self, point: complex) -> float:
        return float(np.clip(self.project(np.array([point]))[0][0], 0.0, self.length))

    @cached_property
    def _samples(self) -> tuple[cKDTree, FloatArray]:
        stations = np.union1d(self.stations, np.arange(0.0, self.length, SPACING))
        return cKDTree(as_pairs(self.at(stations))), stations


def _without_back_steps(points: ComplexArray) -> ComplexArray:
    """Drawn maps have repeated points, and pairs in the wrong order, which would swap left and right."""
    for _ in range(4):
        points = points[np.append(True, np.abs(np.diff(points)) > 1e-6)]
        chords = np.diff(points)
        turns_back = np.abs(np.angle(chords[1:] * chords[:-1].conj())) > REVERSAL
        if not turns_back.any():
            break
        points = points[~np.pad(turns_back, 1)]
    return points[np.append(True, np.abs(np.diff(points)) > 1e-6)]


def distance_to_polygon(corners: ComplexArray, point: complex) -> float:
    """Zero inside it."""
    starts = corners - point
    ends = np.roll(starts, -1)
    if abs(np.angle(ends * starts.conj()).sum()) > np.pi:
        return 0.0
    chords = ends - starts
    along = np.clip(-(starts * chords.conj()).real / np.maximum(np.abs(chords) ** 2, 1e-12), 0.0, 1.0)
    return float(np.abs(starts + along * chords).min())
