"""The road as one vehicle can drive it: how fast, where its centre may be, and where it must stop."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.geometry import clamp
from cpto_planner.model.reference_line import frames_at
from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.planning.motion import Vehicle, steering_speed

# Columns of `Course.table`. The footprint is on the road, and the turn within the lock, while the centre is
# between LOWEST and HIGHEST. The AIM pair also looks ahead, so that there is time to steer there.
# The bend's speed is along the line, and the limit along the ego's own path. Both allow for braking.
BEND_SPEED, SPEED_LIMIT, CURVATURE, CURVATURE_RATE, LOWEST, HIGHEST, LOWEST_AIM, HIGHEST_AIM, TO_BLOCKAGE = (
    range(9)
)

NO_LIMIT = 1e3  # m/s
GENTLEST_BRAKING = 0.15  # m/s²
SETTLING_TIME = 2.0  # s before a sign from which its limit is aimed at, as the speed only tends to it
BEND_NOTICE = 0.8  # s. The speed loop lags by about this much.
LOCK_SHARE = 0.97  # Of the lock that a bend may take.
EDGE_MARGIN = 0.05  # Of the vehicle's half width, between its aim and the edge.
AIM_AHEAD = 5.0  # Half lengths.
END_GAP = 0.1  # m that the nose stays short of the path's end, at least
RUN_UP = 50.0  # m that a straight road's table reaches beyond its changes, and the braking for them


class Cornering(NamedTuple):
    """The shares that a bend may take. The rest is for steering round things."""

    acceleration: float  # Of the lateral limit,
    jerk: float  # the jerk limit,
    steering: float  # the steering's rate,
    braking: float  # and the comfortable braking.


CALMLY, PRESSED = Cornering(0.6, 0.4, 0.8, 0.8), Cornering(0.85, 0.7, 0.95, 0.9)


class Grid(NamedTuple):
    """The s of a table's rows. Beyond them the first and last hold, unless the road is a circuit."""

    origin: float
    spacing: float
    rows: int
    lap: float  # 0 unless it is a circuit.

    @classmethod
    def of(cls, road: Road, vehicle: Vehicle) -> "Grid":
        spacing = min(max(vehicle.half_length, road.line.spacing / 2), 1.0)
        if road.closed:
            cells = math.ceil(road.length / spacing)
            return cls(0.0, road.length / cells, cells + 1, road.length)
        if math.isfinite(road.length):
            return cls(0.0, spacing, math.ceil(road.length / spacing) + 1, 0.0)
        if not len(changes := road.lanes.stations):
            return cls(0.0, spacing, 1, 0.0)
        origin = math.floor(
            changes[0]
            - RUN_UP
            - vehicle.max_speed * (SETTLING_TIME + vehicle.max_speed / (2 * GENTLEST_BRAKING))
        )
        return cls(float(origin), spacing, math.ceil((changes[-1] + RUN_UP - origin) / spacing), 0.0)

    def stations(self) -> tuple[FloatArray, slice]:
        """The s to compute a table on, and its part to keep. A circuit has a lap before and after."""
        more = self.rows - 1 if self.lap else 0
        s = self.origin + self.spacing * np.arange(-more, self.rows + more, dtype=np.float64)
        return s, slice(more, more + self.rows)

    def row(self, s: float) -> int:
        s = s % self.lap if self.lap else s - self.origin
        return int(min(max(s / self.spacing, 0.0), self.rows - 1.0))


class Course(NamedTuple):
    lanes: FloatArray  # Their centres, near the ego.
    lane_width: float
    right_edge: float  # The outermost anywhere.
    left_edge: float
    end: float  # The s at which the centre stops for the path's end.
    braking: float  # m/s² along the table's speeds
    grid: Grid
    table: FloatArray

    @classmethod
    def of(cls, road: Road, vehicle: Vehicle, comfortable: float, cornering: Cornering = CALMLY) -> "Course":
        """`comfortable` is a deceleration."""
        grid, lanes = Grid.of(road, vehicle), np.array(road.lane_centers)
        s, kept = grid.stations()
        curvature, curvature_rate = frames_at(road.line, s)[3:]
        reach = math.ceil(vehicle.half_length / grid.spacing)
        right, left = road.edges(s)
        lowest, highest = _centre_range(road, (right, left), curvature, vehicle, reach)
        to_blockage = np.minimum.accumulate(np.where(lowest > highest, s, np.inf)[::-1])[::-1] - s

        low, high = lowest, highest
        if road.lane_spans:  # Leaving a lane that ends is a manoeuvre, which no aim must make unasked.
            edges = road.edges(s, overrun=(AIM_AHEAD + 2.0) * reach * grid.spacing)
            low, high = _centre_range(road, edges, curvature, vehicle, reach)
        margin = EDGE_MARGIN * vehicle.half_width
        low_aim = _greatest_around(low, reach, int(AIM_AHEAD * reach)) + margin
        high_aim = -_greatest_around(-high, reach, int(AIM_AHEAD * reach)) - margin
        middle = np.clip((low_aim + high_aim) / 2, low, np.maximum(high, low))
        aims = np.where(low_aim < high_aim, [low_aim, high_aim], middle)

        outer = np.clip(lanes[0], right, left), np.clip(lanes[-1], right, left)
        stretch = np.maximum(1 - curvature * outer[0], 1 - curvature * outer[1])
        legal = _in_good_time(-_greatest_around(-road.speed_limit(s), 1, reach + 1), s, SETTLING_TIME)
        bend = np.minimum(
            _bend_speed(curvature, curvature_rate, stretch, vehicle, cornering),
            _in_good_time(_winding_speed(curvature_rate, vehicle, cornering), s, BEND_NOTICE),
        )
        braking = cornering.braking * comfortable
        limits = (_braking_for(limit, s, braking) for limit in (bend, legal))
        table = np.column_stack([*limits, curvature, curvature_rate, lowest, highest, *aims, to_blockage])[
            kept
        ]
        end = math.inf if road.closed else road.length - vehicle.half_length - END_GAP
        return cls(lanes, road.lane_width, float(right.min()), float(left.max()), end, braking, grid, table)


def _greatest_around(values: FloatArray, behind: int, ahead: int) -> FloatArray:
    size = behind + ahead + 1
    return np.asarray(maximum_filter1d(values, size, mode="nearest", origin=behind - size // 2))


def _centre_range(
    road: Road, edges: tuple[FloatArray, FloatArray], curvature: FloatArray, vehicle: Vehicle, reach: int
) -> tuple[FloatArray, FloatArray]:
    # A vehicle that is as wide as the whole road drives down its middle.
    half_width = min(vehicle.half_width, (road.left_edge - road.right_edge) / 2 - 1e-3)
    lowest = _nearest_to_edge(edges[0], curvature, vehicle, reach) + half_width
    highest = -_nearest_to_edge(-edges[1], -curvature, vehicle, reach) - half_width
    radius = 1.0 / (LOCK_SHARE * vehicle.max_curvature)
    with np.errstate(divide="ignore", over="ignore"):
        tightest = 1.0 / curvature - np.copysign(radius, curvature)
    lowest = np.where(curvature < 0.0, np.maximum(lowest, tightest), lowest)
    return lowest, np.where(curvature > 0.0, np.minimum(highest, tightest), highest)


def _nearest_to_edge(edge: FloatArray, curvature: FloatArray, vehicle: Vehicle, reach: int) -> FloatArray:
    """The least offset of the ego's right side, at its middle. In a left bend the corners swing out."""
    weights = reach + 0.5 - np.arange(reach + 1.0)  # A corner's offset is the curvature, integrated twice.
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(curvature, reach, mode="edge"), reach + 1)
    ahead, behind = ((windows * w / weights.sum()).sum(axis=1) for w in (weights, weights[::-1]))
    felt = np.maximum(np.maximum(ahead[reach:], behind[: len(curvature)]), 1e-6)
    edge = _greatest_around(edge, reach, reach)
    radius = np.maximum(1.0 / felt - edge, vehicle.half_length)
    return np.asarray(edge + vehicle.half_length**2 / (radius + np.sqrt(radius**2 - vehicle.half_length**2)))


def _bend_speed(
    curvature: FloatArray,
    curvature_rate: FloatArray,
    stretch: FloatArray,
    vehicle: Vehicle,
    shares: Cornering,
) -> FloatArray:
    """`stretch` is the outermost lane's length for each metre of the line."""
    lateral = shares.acceleration * vehicle.max_lateral_acceleration / (np.abs(curvature) * stretch + 1e-9)
    jerk = shares.jerk * vehicle.max_jerk / ((np.abs(curvature_rate) + curvature**2) * stretch + 1e-12)
    return np.asarray(np.sqrt(np.minimum(lateral, jerk ** (2 / 3))))


def _winding_speed(curvature_rate: FloatArray, vehicle: Vehicle, shares: Cornering) -> FloatArray:
    """At which the wheels keep up with the road. Unlike the other limits, it has nothing in reserve."""
    rate = shares.steering * vehicle.max_curvature / vehicle.steering_time
    return np.asarray(np.maximum(rate / (np.abs(curvature_rate) + 1e-9), _creeping_speed(vehicle)))


@compiled  # Called from Python, a helper would be compiled anew at every start.
def _creeping_speed(vehicle: Vehicle) -> float:
    return steering_speed(vehicle) / 4


def _in_good_time(limit: FloatArray, s: FloatArray, seconds: float) -> FloatArray:
    """Each limit also holds `seconds` before its place."""
    early = limit.copy()
    np.minimum.at(early, np.searchsorted(s, s - seconds * limit), limit)
    return early


def _braking_for(limit: FloatArray, s: FloatArray, braking: float) -> FloatArray:
    gained, limit = 2 * braking * (s - s[0]), np.minimum(limit, NO_LIMIT)
    return np.asarray(np.sqrt(np.minimum.accumulate((limit**2 + gained)[::-1])[::-1] - gained))


@inlined
def cell_at(grid: Grid, s: float) -> tuple[int, int, float]:
    """The rows before and after, and the share of the way between them."""
    if grid.lap > 0.0:
        s -= grid.lap * np.floor(s / grid.lap)
    position = clamp((s - grid.origin) / grid.spacing, 0.0, grid.rows - 1.0)
    cell = int(position)
    return cell, min(cell + 1, grid.rows - 1), position - cell


@inlined
def course_at(course: Course, s: float, column: int) -> float:
    cell, after, share = cell_at(course.grid, s)
    return float(
        course.table[cell, column] + share * (course.table[after, column] - course.table[cell, column])
    )


def blocked_at(course: Course, s: float) -> float:
    """Where the next bend or narrows begins that the vehicle cannot take."""
    grid, row = course.grid, course.grid.row(s)
    laps = s - s % grid.lap if grid.lap else 0.0
    return float(laps + grid.origin + row * grid.spacing + course.table.item(row, TO_BLOCKAGE))
