"""The lanes near the ego: where they lie, where they are closed, and which to make for when one ends."""

import math
from typing import NamedTuple

import numpy as np

from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.planning.course import Grid
from cpto_planner.planning.motion import D, Motion, S, V, Vehicle

BEGINS, ENDS, LOW, HIGH = range(4)  # A closure's s, and the offsets between which the ego's centre is in it.
NO_CLOSURES = np.empty((0, 4))
PREVIEW = 1.5  # s by which the steering lags a lane that shifts
NOTICE_TIME, NOTICE = 12.0, 13.0  # s and car lengths before a lane's end from which the ego looks for a gap
FARTHEST, MOST_CLOSURES = 500.0, 12  # m
SPARE_WIDTH = 1.1  # Times the vehicle's width: a lane that tapers ends there.


class Nearby(NamedTuple):
    lanes: FloatArray
    closures: FloatArray  # The nearest first.
    own_side: tuple[float, float]  # Between these offsets, the ego is clear of the oncoming lanes.
    target_lane: int | None
    lowest_limit: float  # Of the speed limits within reach.
    highest_limit: float


class LaneGuide:
    def __init__(self, road: Road, vehicle: Vehicle, grid: Grid) -> None:
        self._grid, self._vehicle = grid, vehicle
        self._own = [lane for lane in range(len(road.lane_centers)) if lane not in road.oncoming_lanes]
        self._half_width = min(vehicle.half_width, 0.49 * road.lane_width)
        s, kept = grid.stations()
        in_lap = s % grid.lap if grid.lap else s
        centers, widths = road.lanes.sections(in_lap)
        self._centers, self._widths = centers.T[kept].copy(), widths.T[kept].copy()
        self._limits = road.speed_limit(s)[kept.start :]
        is_usable = road.lanes.exist(in_lap) & (
            widths >= min(SPARE_WIDTH * 2 * vehicle.half_width, road.lane_width)
        )
        if len(road.lane_centers) == 1:  # With no other lane to take, only the road's edges count.
            is_usable = road.lanes.exist(in_lap)
        if math.isfinite(road.length) and not road.closed:  # The path's end is no lane's.
            last = max(len(s) - 1 - math.ceil(vehicle.half_length / grid.spacing), 0)
            is_usable[:, last:] = is_usable[:, last, None]
        self._closures = _closures(is_usable, s)
        self._plain = None
        if not (len(self._closures) or road.lane_widths or road.speed_limits):
            self._plain = Nearby(self._centers[0], NO_CLOSURES, self._own_side(0), None, math.inf, math.inf)

    def near(self, ego: Motion, target_lane: int | None, lookahead: float) -> Nearby:
        if self._plain:
            return self._plain if target_lane is None else self._plain._replace(target_lane=target_lane)
        grid, s = self._grid, ego[S]
        row, here = grid.row(s + PREVIEW * ego[V]), grid.row(s)
        centers, reach = self._centers[row], self._widths[row] / 2 + self._half_width
        closures, laps = self._closures, s - s % grid.lap if grid.lap else 0.0
        is_near = (closures[:, ENDS] + laps > s - self._vehicle.half_length) & (
            closures[:, BEGINS] + laps < s + FARTHEST
        )
        begins, ends, lanes = closures[is_near][:MOST_CLOSURES].T
        lanes = lanes.astype(np.intp)
        runs = np.full(len(centers), math.inf)
        np.minimum.at(runs, lanes, np.maximum(begins + laps - s, 0.0))
        limits = self._limits[here : here + 1 + int((lookahead + ego[V] / 2) * ego[V] / grid.spacing)]
        return Nearby(
            centers,
            np.column_stack([begins + laps, ends + laps, (centers - reach)[lanes], (centers + reach)[lanes]]),
            self._own_side(row),
            self._lane_to_make_for(ego, target_lane, centers.tolist(), runs.tolist()),
            float(limits.min()),
            float(limits.max()),
        )

    def _own_side(self, row: int) -> tuple[float, float]:
        centers, widths, right, left = self._centers[row], self._widths[row], self._own[0], self._own[-1]
        low, high = centers[right] - widths[right] / 2, centers[left] + widths[left] / 2
        return (
            float(low + self._half_width) if right > 0 else -math.inf,
            float(high - self._half_width) if left < len(centers) - 1 else math.inf,
        )

    def _lane_to_make_for(
        self, ego: Motion, told: int | None, centers: list[float], runs: list[float]
    ) -> int | None:
        """`runs` are how far each lane goes on from here."""
        notice = NOTICE * 2 * self._vehicle.half_length + NOTICE_TIME * ego[V]
        here = min(self._own, key=lambda lane: abs(centers[lane] - ego[D]))
        wanted = here if told is None else told
        if runs[wanted] > notice:
            return told
        best = min(
            self._own, key=lambda lane: (-min(runs[lane], notice), abs(lane - wanted), abs(lane - here))
        )
        return told if best == wanted else best


def _closures(is_usable: np.ndarray, s: FloatArray) -> FloatArray:
    """Rows of begin, end and lane, in the order of their beginnings."""
    changes = np.diff(is_usable.astype(np.int8), prepend=1, append=1)
    (lanes, first), after = np.nonzero(changes < 0), np.nonzero(changes > 0)[1]
    bounds = np.concatenate([[-math.inf], s, [math.inf]])
    closures = np.column_stack([bounds[first], bounds[after + 1], lanes])
    return np.asarray(closures[closures[:, BEGINS].argsort(kind="stable")])
