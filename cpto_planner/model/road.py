"""A road: lanes at offsets from a reference line."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpto_planner.model.kinks import Rounding
from cpto_planner.model.lanes import MAX_LANES, MAX_OFFSET, Lanes, Pairs
from cpto_planner.model.line_fit import fit_road
from cpto_planner.model.path_points import checked_points
from cpto_planner.model.reference_line import Line, frames_at, project_all, straight_line
from cpto_planner.model.state import FloatArray

__all__ = ["LANE_CENTERS", "LANE_WIDTH", "MAX_LANES", "MAX_OFFSET", "Road"]

LANE_CENTERS = (-3.75, 0.0, 3.75)
LANE_WIDTH = 3.75
INNERMOST = 0.9  # Of a bend's radius. Past its centre the lanes would fold over.


@dataclass(frozen=True, eq=False)
class Road:
    """Build one with `straight` or `along`. Offsets are to the left, and lane 0 is the rightmost."""

    lane_centers: tuple[float, ...]
    lane_width: float
    line: Line = field(repr=False)
    points: FloatArray | None = field(default=None, repr=False)
    lane_spans: Mapping[int, Pairs] = field(default_factory=dict)
    oncoming_lanes: tuple[int, ...] = ()
    speed_limits: Pairs = field(default=(), repr=False)
    lane_widths: Mapping[int, Pairs] = field(default_factory=dict, repr=False)
    rounding: Rounding | None = field(default=None, repr=False)
    lanes: Lanes = field(init=False, repr=False)
    _edge_shifts: FloatArray | None = field(init=False, repr=False)

    def __post_init__(self) -> None:
        given = self.lane_spans, self.oncoming_lanes, self.speed_limits, self.lane_widths
        lanes = Lanes.checked(self.lane_centers, self.lane_width, *given)
        vars(self).update(
            lanes=lanes,
            lane_centers=lanes.centers,
            lane_width=lanes.width,
            lane_spans=lanes.spans,
            oncoming_lanes=lanes.oncoming,
            speed_limits=lanes.speed_limits,
            lane_widths=lanes.widths,
        )
        vars(self)["_edge_shifts"] = self.rounding and self.rounding.edge_shifts(self.line, lanes.edges)

    @classmethod
    def straight(
        cls,
        lane_centers: Iterable[float] = LANE_CENTERS,
        lane_width: float = LANE_WIDTH,
        lane_spans: Mapping[int, ArrayLike] | None = None,
        oncoming_lanes: Iterable[int] = (),
        speed_limits: ArrayLike = (),
        lane_widths: Mapping[int, ArrayLike] | ArrayLike | None = None,
    ) -> "Road":
        """An endless road along +x, where s is x and d is y."""
        lanes = Lanes.checked(lane_centers, lane_width, lane_spans, oncoming_lanes, speed_limits, lane_widths)
        return cls._of(lanes, straight_line(), None, None)

    @classmethod
    def along(
        cls,
        points: ArrayLike,
        lane_centers: Iterable[float] = LANE_CENTERS,
        lane_width: float = LANE_WIDTH,
        lane_spans: Mapping[int, ArrayLike] | None = None,
        oncoming_lanes: Iterable[int] = (),
        speed_limits: ArrayLike = (),
        closed: bool = False,
        lane_widths: Mapping[int, ArrayLike] | ArrayLike | None = None,
    ) -> "Road":
        """A road along (n, 2) points in driving order. Raises a ValueError with the reason if unusable."""
        lanes = Lanes.checked(lane_centers, lane_width, lane_spans, oncoming_lanes, speed_limits, lane_widths)
        if not isinstance(closed, bool | np.bool_ | int):
            raise ValueError(f"closed must be True or False, not {closed!r:.40}")
        checked = checked_points(points)
        line, rounding = fit_road(checked, lanes.width, bool(closed))
        return cls._of(lanes, line, checked, rounding)

    def with_lanes(self, lane_centers: Iterable[float], lane_width: float, **keywords: Any) -> "Road":
        """The same line with other lanes. The keywords are those of `straight`."""
        lanes = Lanes.checked(lane_centers, lane_width, **keywords)
        return self._of(lanes, self.line, self.points, self.rounding)

    @classmethod
    def _of(cls, lanes: Lanes, line: Line, points: FloatArray | None, rounding: Rounding | None) -> "Road":
        layout = lanes.spans, lanes.oncoming, lanes.speed_limits, lanes.widths
        return cls(lanes.centers, lanes.width, line, points, *layout, rounding)

    def keywords(self) -> dict[str, Any]:
        """What `along` needs, besides points and lanes, to make this road again."""
        names = "lane_spans", "oncoming_lanes", "speed_limits", "lane_widths", "closed"
        return {name: getattr(self, name) for name in names}

    @property
    def right_edge(self) -> float:
        """Where all lanes exist and have `lane_width`. See `edges`."""
        return self.lane_centers[0] - self.lane_width / 2

    @property
    def left_edge(self) -> float:
        return self.lane_centers[-1] + self.lane_width / 2

    @property
    def outer_edges(self) -> tuple[float, float]:
        """The right and left edge where the lanes are widest."""
        centers, widths = self.lanes.sections(np.append(self.lanes.stations, 0.0))
        return float((centers - widths / 2).min()), float((centers + widths / 2).max())

    @property
    def length(self) -> float:
        """Of a circuit, one lap."""
        return self.line.length

    @property
    def closed(self) -> bool:
        return self.line.closed

    def to_map(self, s: ArrayLike, d: ArrayLike = 0.0) -> tuple[Any, Any, Any]:
        """x, y and the road's heading, which is not wrapped. Scalars give scalars."""
        shape, (along, left) = _flattened(s, d)
        if self.points is None:
            return _shaped(shape, along, left, np.zeros_like(along))
        x, y, heading, _, _ = frames_at(self.line, along)
        return _shaped(shape, x - left * np.sin(heading), y + left * np.cos(heading), heading)

    def to_road(self, x: ArrayLike, y: ArrayLike, near: ArrayLike | None = None) -> tuple[Any, Any]:
        """s and d. Where the road passes near itself, `near` is an s on the branch that is meant."""
        shape, (map_x, map_y, guess) = _flattened(x, y, np.nan if near is None else near)
        if self.points is None:
            return _shaped(shape, map_x, map_y)
        return _shaped(shape, *project_all(self.line, map_x, map_y, guess))

    def curvature(self, s: ArrayLike) -> Any:
        """Of the reference line, positive in a left bend."""
        shape, (along,) = _flattened(s)
        return _shaped(
            shape, np.zeros_like(along) if self.points is None else frames_at(self.line, along)[3]
        )[0]

    def has_lane(self, lane: int, s: ArrayLike) -> Any:
        shape, along = self._in_lap(s)
        return self.lanes.exist(along)[lane].reshape(shape)[()]

    def speed_limit(self, s: ArrayLike) -> Any:
        """Infinite where there is none."""
        shape, along = self._in_lap(s)
        if self.closed and self.speed_limits:  # The last limit holds on across the seam.
            along = np.where(along < self.speed_limits[0][0], self.length, along)
        return _shaped(shape, self.lanes.speed_limit(along))[0]

    def lane_edges(self, lane: int, s: ArrayLike) -> tuple[Any, Any]:
        """The offsets of a lane's right and left side, whether it exists there or not."""
        shape, along = self._in_lap(s)
        centers, widths = self.lanes.sections(along)
        return _shaped(
            shape, *self._as_built(along, centers[lane] - widths[lane] / 2, centers[lane] + widths[lane] / 2)
        )

    def edges(self, s: ArrayLike, overrun: float = 0.0) -> tuple[Any, Any]:
        """The offsets of the right and left edge. With `overrun`, lanes are that much longer at both ends.

        Where no lane exists, they are those of all lanes.
        """
        shape, along = self._in_lap(s)
        return _shaped(shape, *self._as_built(along, *self.lanes.edges(along, overrun)))

    def _in_lap(self, s: ArrayLike) -> tuple[tuple[int, ...], FloatArray]:
        shape, (along,) = _flattened(s)
        return shape, along % self.length if self.closed else along

    def _as_built(self, s: FloatArray, right: FloatArray, left: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The lanes stay with the path where the line cuts a kink, and narrow inside a tight bend."""
        if self._edge_shifts is not None:
            stations, right_shift, left_shift = self._edge_shifts
            right, left = (
                right + np.interp(s, stations, right_shift),
                left + np.interp(s, stations, left_shift),
            )
        if self.points is not None:
            curvature = frames_at(self.line, s)[3]
            right = np.maximum(right, INNERMOST / np.minimum(curvature, -1e-12))
            left = np.minimum(left, INNERMOST / np.maximum(curvature, 1e-12))
        return right, left


def _flattened(*values: ArrayLike) -> tuple[tuple[int, ...], list[FloatArray]]:
    arrays = np.broadcast_arrays(*(np.asarray(value, dtype=np.float64) for value in values))
    return arrays[0].shape, [array.flatten() for array in arrays]


def _shaped(shape: tuple[int, ...], *arrays: FloatArray) -> Any:
    return tuple(array.reshape(shape) if shape else float(array[0]) for array in arrays)
