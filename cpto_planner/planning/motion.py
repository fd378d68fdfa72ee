"""The ego's state in the road's frame, and one step of motion within the limits.

Sideways motion is a path, offset over distance. So the car cannot slip, and keeps its heading at rest.
"""

import math
from typing import NamedTuple

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.geometry import clamp
from cpto_planner.model.reference_line import Line, frame_at
from cpto_planner.model.state import FloatArray

# Distance along the line and its two time derivatives; offset and its two derivatives by distance.
Motion = tuple[float, float, float, float, float, float]
S, V, A, D, SLOPE, BEND = range(6)

MAX_HEADING = 1.3  # rad from the road's direction; beyond it the offset is no function of distance
FASTEST_STEERING, TURNING_RATE = 0.8, 0.8  # s to full lock, and then rad/s at that and the steering speed
REST_SPEED = 1e-4  # m/s
LIMIT_SLACK = 1.02  # Along the path and along the road differ a little.
_LIMIT_SHARE = 0.999  # Rounding must not carry a result over its limit.


class Vehicle(NamedTuple):
    dt: float
    half_length: float
    half_width: float
    max_speed: float
    max_acceleration: float
    max_deceleration: float
    max_lateral_acceleration: float
    max_jerk: float
    max_curvature: float
    emergency_deceleration: float
    emergency_jerk: float
    steering_time: float

    @classmethod
    def of(cls, config: PlannerConfig) -> "Vehicle":
        limits = (_LIMIT_SHARE * getattr(config, name) for name in cls._fields[3:-1])
        return cls._make(
            [config.dt, config.vehicle_length / 2, config.vehicle_width / 2, *limits, config.steering_time]
        )

    def braking_at(self, deceleration: float, jerk: float) -> "Vehicle":
        return self._replace(max_deceleration=deceleration, max_jerk=jerk)


@inlined
def scale_of(vehicle: Vehicle) -> float:
    """Margins and walking paces are a car's. A vehicle under a metre wide has them in proportion."""
    return min(2.0 * vehicle.half_width, 1.0)


@inlined
def steering_speed(vehicle: Vehicle) -> float:
    """Below it a lane change keeps its length, which suits the turning circle, instead of its duration."""
    return min(TURNING_RATE / vehicle.max_curvature * max(vehicle.steering_time / FASTEST_STEERING, 1.0), 4.0)


@inlined
def motion_at(motions: FloatArray, k: int) -> Motion:
    return motions[k, S], motions[k, V], motions[k, A], motions[k, D], motions[k, SLOPE], motions[k, BEND]


@inlined
def put_motion(motions: FloatArray, k: int, motion: Motion) -> None:
    for i in range(6):
        motions[k, i] = motion[i]


@inlined
def lateral_rates(motion: Motion) -> tuple[float, float]:
    """The offset's two time derivatives."""
    _, v, a, _, slope, bend = motion
    return slope * v, bend * v * v + slope * a


@inlined
def full_lock(vehicle: Vehicle, slope: float) -> float:
    """The largest bend on a straight road."""
    return vehicle.max_curvature * math.hypot(1.0, slope) ** 3


@inlined
def bend_range(line: Line, vehicle: Vehicle, s: float, d: float, slope: float) -> tuple[float, float]:
    """The bends at full lock to the right and to the left. The road's own curvature takes its share."""
    _, _, _, curvature, curvature_rate = frame_at(line, s)
    stretch = max(1.0 - curvature * d, 0.05)
    squared = stretch * stretch + slope * slope
    straight = (-curvature * squared - slope * (curvature_rate * d + curvature * slope)) / stretch
    lock = vehicle.max_curvature * squared * math.sqrt(squared) / stretch
    return straight - lock, straight + lock


@inlined
def moved(motion: Motion, next_a: float, next_bend: float, dt: float) -> Motion:
    """After `dt`, in which acceleration and bend change evenly. Simpson's rule is all but exact here."""
    s, v, a, d, slope, bend = motion
    middle_v, next_v = v + dt * (3 * a + next_a) / 8, v + dt * (a + next_a) / 2
    turn, middle_turn, next_turn = bend * v, (bend + next_bend) / 2 * middle_v, next_bend * next_v
    middle_slope = slope + dt * (5 * turn + 8 * middle_turn - next_turn) / 24
    next_slope = slope + dt * (turn + 4 * middle_turn + next_turn) / 6
    next_d = d + dt * (slope * v + 4 * middle_slope * middle_v + next_slope * next_v) / 6
    return s + dt * (v + 4 * middle_v + next_v) / 6, next_v, next_a, next_d, next_slope, next_bend


@inlined
def _true_acceleration(line: Line, motion: Motion) -> tuple[float, float, float, float]:
    """Along and across the road, with the frame's turn rate and the lane's length per metre of line."""
    s, v, a, d, slope, _ = motion
    _, _, _, curvature, curvature_rate = frame_at(line, s)
    stretch = max(1.0 - curvature * d, 0.05)
    along = stretch * a - (curvature_rate * d + 2 * curvature * slope) * v * v
    return along, lateral_rates(motion)[1] + curvature * stretch * v * v, curvature * v, stretch


@inlined
def _easing(room: float, max_jerk: float, dt: float) -> float:
    """The largest acceleration that the jerk limit can bring to zero within `room` of speed."""
    jerk = 0.9 * max_jerk
    return jerk * (math.sqrt(dt * dt + 2 * max(room, 0.0) / jerk) - dt)


@compiled
def advance(
    line: Line,
    vehicle: Vehicle,
    motion: Motion,
    wanted_a: float,
    wanted_lateral: float,
    wanted_bend: float,
    bend_share: float,
) -> Motion:
    """The next step, as near what is wanted as the limits on the real motion allow.

    It steers for `wanted_bend` by `bend_share`, and for the lateral acceleration by the rest.
    """
    _, v, a, _, slope, bend = motion
    dt, step = vehicle.dt, vehicle.max_jerk * vehicle.dt
    along, across, turn_rate, stretch = _true_acceleration(line, motion)
    # The emergency brakes are let go of as fast as they were applied.
    jerk = vehicle.emergency_jerk if along < -LIMIT_SLACK * vehicle.max_deceleration else vehicle.max_jerk
    jerk /= math.hypot(1.0, slope * (v < 5.0))  # Askew at a crawl, the pedal acts sideways too.

    # Each limit is a range of the change from coasting; the later a range is applied, the firmer it is.
    coasting = _true_acceleration(line, moved(motion, a, bend, dt))[0]
    drift = coasting - along - turn_rate * across * dt
    headroom = vehicle.max_speed / math.hypot(stretch, slope) - v - a * dt / 2
    next_a = min(wanted_a, _easing(headroom, jerk, dt) if headroom > 0 else max(2 * headroom, -2.0))
    next_a = clamp(
        next_a,
        a + (-vehicle.max_deceleration - coasting) / stretch,
        a + (vehicle.max_acceleration - coasting) / stretch,
    )
    next_a = clamp(next_a, a + (-jerk * dt - drift) / stretch, a + (jerk * dt - drift) / stretch)
    next_a = max(next_a, -_easing(v + a * dt / 2, jerk, dt))
    if v + dt * (a + next_a) / 2 < REST_SPEED and next_a <= 0:
        s, _, _, d, next_slope, _ = moved((motion[S], v, -2 * v / dt, motion[D], slope, bend), 0.0, bend, dt)
        held = (s, 0.0, 0.0, d, next_slope, bend)
        next_bend = _steered(line, vehicle, held, bend_share * (wanted_bend - bend))
        return s, 0.0, 0.0, d, next_slope, next_bend

    held = moved(motion, next_a, bend, dt)
    held_lateral, held_across = lateral_rates(held)[1], _true_acceleration(line, held)[1]
    gain = lateral_rates(moved(motion, next_a, bend + 1.0, dt))[1] - held_lateral
    change = (wanted_lateral - held_lateral) / max(gain, 1.0)  # At a crawl, steering has next to no effect.
    change += bend_share * (wanted_bend - bend - change)
    if gain > 0.05:
        top, drift = vehicle.max_lateral_acceleration, held_across - across + turn_rate * along * dt
        change = clamp(change, (-top - held_across) / gain, (top - held_across) / gain)
        change = clamp(change, (-step - drift) / gain, (step - drift) / gain)
    return moved(motion, next_a, _steered(line, vehicle, held, change), dt)


@inlined
def _steered(line: Line, vehicle: Vehicle, held: Motion, change: float) -> float:
    """The next bend, within the steering's rate and its lock. `held` is the next step with the old one."""
    s, v, _, d, slope, bend = held
    steering = full_lock(vehicle, slope) * vehicle.dt / vehicle.steering_time
    winding = frame_at(line, s)[4] * v * vehicle.dt  # What the road itself asks of the wheels.
    change = clamp(change, -steering - winding, steering - winding)
    low, high = bend_range(line, vehicle, s, d, slope + change * v * vehicle.dt / 2)
    return clamp(bend + change, low, high)


@inlined
def between(motions: FloatArray, position: float, dt: float) -> Motion:
    """The state at a fractional step."""
    k = int(position + 1e-6)
    share = position - k
    if share < 1e-6:
        return motion_at(motions, k)
    a = motions[k, A] + share * (motions[k + 1, A] - motions[k, A])
    bend = motions[k, BEND] + share * (motions[k + 1, BEND] - motions[k, BEND])
    s, v, a, d, slope, bend = moved(motion_at(motions, k), a, bend, share * dt)
    return s, max(v, 0.0), a, d, slope, bend
