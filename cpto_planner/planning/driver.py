"""The feedback laws that drive a rollout, for 16 rollouts at once. A mask is a vector of ones and zeros."""

from cpto_planner.model.compiled import inlined
from cpto_planner.planning.motion import Vehicle
from cpto_planner.planning.scene import Habits
from cpto_planner.solver.simd import Vector, absolute, below, clip, maximum, minimum, sqrt

SPEED_GAIN = 1.2  # 1/s
FOLLOW_GAIN = 0.9  # 1/s
ACCELERATION_GAIN = 3.0  # 1/s
STEERING_SPEED = 5.0  # m/s. Below it a lane change keeps its length instead of its duration.
LANE_CHANGE_JERK = 0.82  # Over the cube of the steering rate: the least that lets it end without overshoot.
MAX_STEERING_ERROR = 4.0  # m: two lanes are crossed no faster than one


@inlined
def cruising(speed: Vector, wanted: Vector, habits: Habits) -> Vector:
    """An acceleration that the comfort jerk can ease off just as the wanted speed is reached."""
    jerk = 0.9 * habits.comfort_jerk
    knee, error = jerk / SPEED_GAIN, wanted - speed
    eased = (sqrt(2.0 * jerk * absolute(error) + knee**2) - knee) * (2.0 * below(0.0, error) - 1.0)
    return maximum(eased, -habits.comfort_deceleration)


@inlined
def following(
    gap: Vector, speed: Vector, lead_speed: float, lead_acceleration: float, habits: Habits
) -> Vector:
    """Close in along the curve of comfortable braking, which ends at the time gap."""
    lead_speed, braking = max(lead_speed, 0.0), habits.comfort_deceleration
    settling = 0.8 + 0.12 * lead_speed  # s in which an error in the gap decays
    spare, knee = gap - (habits.stop_gap + habits.time_gap * lead_speed), braking * settling
    root = sqrt(2.0 * braking * maximum(spare, 0.0) + knee**2)
    allowed = lead_speed + (root - knee) + clip(spare / settling, -2.0, 0.0) - 0.15 * (lead_speed < 0.1)
    wanted = FOLLOW_GAIN * (allowed - speed) + braking * (lead_speed - speed) / root + 0.4 * lead_acceleration
    return maximum(wanted, -1.2 * braking)


@inlined
def needed_braking(
    gap: Vector, speed: Vector, lead_speed: float, lead_acceleration: float, habits: Habits
) -> Vector:
    """The steady deceleration that just avoids the lead, allowing for the time that the brakes take."""
    lead_speed, lead_braking = max(lead_speed, 0.0), max(-lead_acceleration, 0.0)
    closing = maximum(speed - lead_speed, 0.0)
    room = maximum(gap - 0.7 * habits.stop_gap - 0.25 * closing, 0.1)
    matching = closing * closing / (2.0 * room)
    if lead_braking == 0.0:
        return matching
    stopping = speed * speed / (2.0 * room + lead_speed**2 / lead_braking)
    lead_stops_first = below(closing * lead_speed, 2.0 * lead_braking * room)
    return lead_stops_first * stopping + (1.0 - lead_stops_first) * (matching + lead_braking)


@inlined
def emergency(need: Vector, habits: Habits) -> Vector:
    """The acceleration that a need for braking allows. It binds from about the comfortable level."""
    return 3.0 * maximum(habits.comfort_deceleration - need, 0.0) - 1.1 * need


@inlined
def pedal(
    speed: Vector,
    acceleration: Vector,
    wanted: Vector,
    need: Vector,
    step: float,
    vehicle: Vehicle,
    habits: Habits,
) -> Vector:
    """The next acceleration. The jerk leaves its comfort level only as far as the moment asks."""
    error = clip(wanted, -vehicle.max_deceleration, 0.97 * vehicle.max_acceleration) - acceleration
    urgency = maximum(need - habits.comfort_deceleration, 0.0)
    limit = minimum(
        habits.comfort_jerk + 1.5 * maximum(absolute(error) - 2.5, 0.0) + 3.0 * urgency, vehicle.max_jerk
    )
    gain = minimum(ACCELERATION_GAIN + 4.0 * urgency, 1.0 / step)
    after = acceleration + step * clip(gain * error, 0.0 - limit, limit)
    room = maximum(speed + step / 2 * acceleration, 0.0)  # Ease off the brake as the car comes to rest.
    return maximum(after, limit * (step - sqrt(step**2 + 2.0 * room / limit)))


@inlined
def steering(
    error: Vector,
    slope: Vector,
    bend: Vector,
    speed: Vector,
    agility: Vector,
    vehicle: Vehicle,
    habits: Habits,
) -> Vector:
    """The bend's rate by distance."""
    fastest = (0.92 * vehicle.max_jerk / LANE_CHANGE_JERK) ** (1 / 3)
    rate = minimum(agility * (habits.comfort_jerk / LANE_CHANGE_JERK) ** (1 / 3), fastest)
    rate = rate / maximum(speed, STEERING_SPEED)
    error = clip(error, -MAX_STEERING_ERROR, MAX_STEERING_ERROR)
    limit = LANE_CHANGE_JERK * rate * rate * rate
    return clip(rate * (rate * (rate * error - 2.5 * slope) - 2.4 * bend), 0.0 - limit, limit)
