"""A road: parallel lanes at fixed offsets from a reference line."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpto_planner.model.line_fit import fit_line
from cpto_planner.model.path_points import checked_points
from cpto_planner.model.reference_line import (
    HEADING_TERMS,
    RUN_OUT_CELLS,
    Line,
    frames_at,
    project_all,
    straight_line,
)
from cpto_planner.model.state import FloatArray, finite_float

LANE_CENTERS = (-3.75, 0.0, 3.75)
LANE_WIDTH = 3.75
MAX_LANES = 32
MAX_OFFSET = 1e8  # m


@dataclass(frozen=True, eq=False)
class Road:
    """Build one with `straight` or `along`. Offsets are to the left, and lane 0 is the rightmost."""

    lane_centers: tuple[float, ...]
    lane_width: float
    line: Line = field(repr=False)
    points: FloatArray | None = field(default=None, repr=False)

    @classmethod
    def straight(cls, lane_centers: Iterable[float] = LANE_CENTERS, lane_width: float = LANE_WIDTH) -> "Road":
        """An endless road along +x, where s is x and d is y."""
        return cls(*_checked_lanes(lane_centers, lane_width), straight_line())

    @classmethod
    def along(
        cls, points: ArrayLike, lane_centers: Iterable[float] = LANE_CENTERS, lane_width: float = LANE_WIDTH
    ) -> "Road":
        """A road along (n, 2) points in driving order. Raises a ValueError with the reason if unusable."""
        lanes = _checked_lanes(lane_centers, lane_width)
        checked = checked_points(points)
        road = cls(*lanes, fit_line(checked), checked)
        road._refuse_tight_bends()
        return road

    @property
    def right_edge(self) -> float:
        return self.lane_centers[0] - self.lane_width / 2

    @property
    def left_edge(self) -> float:
        return self.lane_centers[-1] + self.lane_width / 2

    @property
    def length(self) -> float:
        return self.line.length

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

    def _refuse_tight_bends(self) -> None:
        """Past a bend's centre the lanes would fold over, and road coordinates mean nothing."""
        curvature = self.line.table[RUN_OUT_CELLS : 1 - RUN_OUT_CELLS, HEADING_TERMS + 1]
        inside = np.maximum(np.where(curvature > 0.0, self.left_edge, -self.right_edge), 1.0)
        worst = int(np.argmax(np.abs(curvature) * inside))
        if abs(curvature[worst]) * inside[worst] >= 1.0:
            raise ValueError(
                f"path: the bend {worst * self.line.spacing:.0f} m along has a radius of "
                f"{1 / abs(curvature[worst]):.1f} m, tighter than the {inside[worst]:.1f} m "
                "that the road reaches to its inside"
            )


def _checked_lanes(lane_centers: Iterable[float], lane_width: float) -> tuple[tuple[float, ...], float]:
    width = finite_float("lane_width", lane_width)
    if not 0.0 < width <= 100.0:
        raise ValueError(f"lane_width must be above 0 and at most 100 m, not {width:g}")
    if isinstance(lane_centers, str) or not np.iterable(lane_centers):
        raise ValueError(f"lane_centers must be a list of offsets, not {lane_centers!r}")
    centers = tuple(sorted(finite_float("lane_centers", center) for center in lane_centers))
    if not 1 <= len(centers) <= MAX_LANES:
        raise ValueError(f"lane_centers must hold 1 to {MAX_LANES} lanes, not {len(centers)}")
    if max(-centers[0], centers[-1]) > MAX_OFFSET:
        raise ValueError(f"lane_centers must be within {MAX_OFFSET:g} m of the line")
    for right, left in pairwise(centers):
        if left - right < 0.01:
            raise ValueError(f"lane_centers must be distinct, but {left:g} is there twice")
    return centers, width


def _flattened(*values: ArrayLike) -> tuple[tuple[int, ...], list[FloatArray]]:
    arrays = np.broadcast_arrays(*(np.asarray(value, dtype=np.float64) for value in values))
    return arrays[0].shape, [array.flatten() for array in arrays]


def _shaped(shape: tuple[int, ...], *arrays: FloatArray) -> Any:
    return tuple(array.reshape(shape) if shape else float(array[0]) for array in arrays)
