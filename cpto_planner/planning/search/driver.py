"""The feedback laws that drive a rollout, for 16 rollouts at once. A mask is a vector of ones and zeros."""

import math

from cpto_planner.model.compiled import inlined
from cpto_planner.planning.motion import Vehicle, steering_speed
from cpto_planner.planning.rules import Rules
from cpto_planner.planning.search.style import Style
from cpto_planner.solver.simd import Vector, absolute, below, clip, maximum, minimum, sqrt

FOLLOW_GAIN = 0.9  # 1/s
LEAD_FEED_FORWARD = 0.4  # Of the lead's acceleration. More would pass its noise on.
HALT_DISTANCE, HALT_BRAKING = 0.35, 0.35  # m, m/s²: a crisp halt instead of an endless creep
HESITATION = 0.5  # m
STANDING = 0.3  # m/s. A slower lead is no reason to leave a halt.
STOP_DELAY, STOP_MARGIN = 0.15, 0.7  # s and stop gaps, on top of the gap that a safe stop needs
BRAKE_DELAY = 0.25  # s
LEAST_GAP = 0.7  # Of the stop gap, in an emergency.
BRAKING_RESERVE = 1.15  # Braking this much harder than needed ends an emergency early.

SLOPE_DAMPING, BEND_DAMPING = 2.5, 2.4  # A third-order loop that just does not overshoot.
LANE_CHANGE_JERK = 0.82  # Over the cube of the steering rate: the least that lets a lane change end so.
MAX_STEERING_ERROR = 4.0  # m: two lanes are crossed no faster than one
MAX_SLOPE = 0.55  # Of the path against the road.
SWING_SHARE = 0.8  # Of the room to the road's edge that a corner may swing into.


@inlined
def cruising(speed: Vector, wanted: Vector, style: Style) -> Vector:
    """An acceleration that the comfortable jerk can ease off just as the wanted speed is reached."""
    easing, error = 0.9 * style.comfort_jerk, wanted - speed
    knee = math.sqrt(0.8 * easing)
    eased = (sqrt(2.0 * easing * absolute(error) + knee**2) - knee) * (2.0 * below(0.0, error) - 1.0)
    return maximum(eased, -style.comfort_deceleration)


@inlined
def needed_braking(
    gap: Vector, speed: Vector, lead_speed: float, lead_braking: float, style: Style
) -> Vector:
    """The steady deceleration that just avoids the lead."""
    closing = maximum(speed - lead_speed, 0.0)
    room = maximum(gap - LEAST_GAP * style.stop_gap - BRAKE_DELAY * closing, 0.1)
    matching = closing * closing / (2.0 * room)
    if lead_braking <= 0.0:
        return matching
    stopping = speed * speed / (2.0 * room + lead_speed**2 / lead_braking)
    lead_stops_first = below(closing * lead_speed, 2.0 * lead_braking * room)
    return lead_stops_first * stopping + (1.0 - lead_stops_first) * (matching + lead_braking)


@inlined
def following(
    spare: Vector, speed: Vector, lead_speed: float, lead_braking: float, need: Vector, style: Style
) -> Vector:
    """Close in along the curve of comfortable braking, which ends where no gap is to `spare`."""
    standing = max(1.0 - lead_speed, 0.0)  # What stands still cannot brake, so it is approached more firmly.
    braking = style.comfort_deceleration * (1.0 + 0.5 * standing)
    settling = 0.8 + 0.12 * lead_speed  # s in which an error in the gap decays
    knee = braking * settling
    root = sqrt(2.0 * braking * maximum(spare, 0.0) + knee**2)
    allowed = lead_speed + (root - knee) + clip(spare / settling, -2.0, 0.0)
    wanted = FOLLOW_GAIN * (1.0 + standing) * (allowed - speed) + braking * (lead_speed - speed) / root
    wanted -= LEAD_FEED_FORWARD * lead_braking
    # The need for braking takes over as it nears the end of comfort.
    calm = maximum(max(1.2 * style.comfort_deceleration, braking) - need, 0.0)
    return minimum(maximum(wanted, -1.2 * braking), 5.0 * calm - BRAKING_RESERVE * minimum(need, 20.0))


@inlined
def halting(spare: Vector, speed: Vector, hesitation: float) -> Vector:
    """Behind what stands. From rest it takes `hesitation` more metres to move up, or noise would do."""
    return 99.0 * below(HALT_DISTANCE + hesitation * below(speed, 0.05), spare) - HALT_BRAKING


@inlined
def stopping_within(spare: Vector, speed: Vector, near_speed: Vector, style: Style) -> tuple[Vector, Vector]:
    """For a fixed place: the acceleration that it allows, and the braking that it needs."""
    need = needed_braking(spare + LEAST_GAP * style.stop_gap, near_speed, 0.0, 0.0, style)
    wanted = following(spare, speed, 0.0, 0.0, need, style)
    return minimum(wanted, halting(spare + 0.1, speed, HESITATION / 4)), need


@inlined
def passing(room: Vector, speed: Vector, passing_speed: Vector, style: Style) -> Vector:
    """Be down to `passing_speed` within `room`, and stay so."""
    excess = maximum(speed * speed - passing_speed * passing_speed, 0.0)
    need = excess / (2.0 * maximum(room, 0.1) + 0.5 * speed)
    allowed = sqrt(
        passing_speed * passing_speed + 1.4 * style.comfort_deceleration * maximum(room - speed, 0.0)
    )
    wanted = maximum(1.5 * FOLLOW_GAIN * (allowed - speed), -style.comfort_deceleration)
    wanted = minimum(wanted, 5.0 * maximum(style.comfort_deceleration - need, 0.0) - BRAKING_RESERVE * need)
    # Once the ego is all but past, hard braking comes too late to matter.
    return maximum(wanted, -0.5 * style.comfort_deceleration - 99.0 * below(-0.25 * speed, room))


@inlined
def stopping_delay(vehicle: Vehicle, rules: Rules) -> float:
    """From a command until the emergency brakes have, in effect, come on."""
    return rules.trunk_time + vehicle.emergency_deceleration / (2.0 * vehicle.emergency_jerk)


@inlined
def stopping_distance(speed: Vector, vehicle: Vehicle, rules: Rules) -> Vector:
    """Brakes that are better than the lead's would bring the two nearest before either stands."""
    braking = min(vehicle.emergency_deceleration, rules.lead_deceleration)
    return speed * (stopping_delay(vehicle, rules) + speed / (2.0 * braking))


@inlined
def staying_able_to_stop(
    room: Vector,
    speed: Vector,
    lead_speed: float,
    lead_braking: float,
    vehicle: Vehicle,
    style: Style,
    rules: Rules,
) -> Vector:
    """`room` reaches to where the lead would stand after its hardest stop. A lost gap is regained gently."""
    braking = min(vehicle.emergency_deceleration, rules.lead_deceleration)
    spare = (
        room - STOP_MARGIN * style.stop_gap - STOP_DELAY * speed - stopping_distance(speed, vehicle, rules)
    )
    per_speed = stopping_delay(vehicle, rules) + STOP_DELAY + speed / braking  # m that each m/s more takes
    shrinking = speed - lead_speed * (1.0 - min(lead_braking / rules.lead_deceleration, 1.0))
    regaining = maximum(0.6 * spare / per_speed, -0.5 * style.comfort_deceleration)
    return maximum(regaining - shrinking / per_speed, -style.comfort_deceleration - lead_braking)


@inlined
def pedal(
    speed: Vector,
    acceleration: Vector,
    wanted: Vector,
    urgency: Vector,
    jerk: float,
    step: float,
    vehicle: Vehicle,
) -> Vector:
    """The next acceleration. It exceeds `jerk` only for `urgency`, or to let go of the brakes."""
    error = clip(wanted, -vehicle.max_deceleration, vehicle.max_acceleration) - acceleration
    reversal = maximum(absolute(error) - vehicle.max_acceleration, 0.0)
    limit = minimum(jerk + 2.5 * reversal + 4.0 * urgency, vehicle.max_jerk)
    gain = minimum(1.1 * jerk + absolute(error) + 4.0 * urgency, 1.0 / step)  # Soft on noise, firm on events.
    after = acceleration + step * clip(gain * error, 0.0 - limit, limit)
    room = maximum(speed + step / 2 * acceleration, 0.0)  # Ease off the brake as the car comes to rest.
    return maximum(after, limit * (step - sqrt(step**2 + 2.0 * room / limit)))


@inlined
def steering_rate(agility: Vector, speed: Vector, vehicle: Vehicle, style: Style) -> Vector:
    """The lateral loop's natural frequency, by distance. Only at a crawl can great agility be used."""
    usual = (style.comfort_jerk / LANE_CHANGE_JERK) ** (1 / 3)
    fastest = (0.92 * vehicle.max_jerk / LANE_CHANGE_JERK) ** (1 / 3)
    reference, speed = steering_speed(vehicle), maximum(speed, crawl_of(vehicle))
    # A loop that asks for more than the wheels can turn would swing ever wider.
    wheels = (vehicle.max_curvature / vehicle.steering_time * reference**2 / LANE_CHANGE_JERK) ** (1 / 3)
    quickest = minimum(wheels * sqrt(maximum(speed / reference, 1.0)), fastest)
    return minimum(agility * usual / maximum(speed, reference), quickest / speed)


@inlined
def crawl_of(vehicle: Vehicle) -> float:
    """Slower than this, and at rest, the wheels turn as quickly as they would at this speed."""
    return steering_speed(vehicle) / 3.0


@inlined
def steering(
    error: Vector,
    slope: Vector,
    bend: Vector,
    rate: Vector,
    stretching: Vector,
    room: Vector,
    vehicle: Vehicle,
) -> Vector:
    """The bend's rate by distance. `stretching` is how fast speeding up makes the same path more abrupt.

    A slope swings the nose towards one edge and the tail towards the other, by no more than `room`.
    """
    steepest = SLOPE_DAMPING * minimum(SWING_SHARE * room / vehicle.half_length, MAX_SLOPE)
    reach = minimum(rate * MAX_STEERING_ERROR, steepest)
    wanted = clip(rate * error, 0.0 - reach, reach) - SLOPE_DAMPING * slope
    wanted = rate * (rate * wanted - BEND_DAMPING * (bend + slope * stretching))
    limit = LANE_CHANGE_JERK * rate * rate * rate
    return clip(wanted, 0.0 - limit, limit) - 3.0 * bend * stretching
