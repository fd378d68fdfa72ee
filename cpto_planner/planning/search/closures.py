"""Where there is no lane, for 16 rollouts: they leave one in good time before it ends, or stop."""

from cpto_planner.model.compiled import inlined
from cpto_planner.planning.lane_guide import BEGINS, ENDS, HIGH, LOW
from cpto_planner.planning.motion import D, S, scale_of
from cpto_planner.planning.search import weights
from cpto_planner.planning.search.costs import is_between
from cpto_planner.planning.search.driver import stopping_within
from cpto_planner.planning.search.encounter import CLEARING_TIME, FREE, Moment, at_time
from cpto_planner.planning.search.manoeuvre import LANE
from cpto_planner.planning.search.scene import Scene, Setting, closure_standoff
from cpto_planner.solver.simd import SingleArray, Vector, below, clip, maximum, minimum, splat

LEAVING_TIME = 2.2  # s before its end by which the ego is out of a lane
PULLING_OUT = 3.0  # m/s up to which there is no hurry


@inlined
def meet_closures(
    batch: SingleArray, now: Moment, scene: Scene, setting: Setting
) -> tuple[Vector, Vector, Vector]:
    """The acceleration that they allow, the braking that they need, and the cost of being in or near them."""
    car, vehicle = now.car, setting.vehicle
    allowed, need, cost = splat(FREE), splat(0.0), splat(0.0)
    standoff = closure_standoff(setting)
    for closure in scene.closures:
        low, high = closure[LOW] - scene.ego[D], closure[HIGH] - scene.ego[D]
        gap = max(closure[BEGINS] - scene.ego[S] - vehicle.half_length, -1e4) - car.s
        is_before = below(car.s, min(closure[ENDS] - scene.ego[S] + vehicle.half_length, 1e4))
        hurry = clip((car.speed / scale_of(vehicle) - PULLING_OUT) / PULLING_OUT, 0.0, 1.0)
        lateness = weights.LATE_MERGE * hurry * below(gap, LEAVING_TIME * car.speed)
        cost += is_between(car.d, low, high) * is_before * (lateness + weights.OFF_ROAD * below(gap, 0.0))
        if closure[BEGINS] > scene.ego[S]:
            arrival = minimum(maximum(gap, 0.0) / maximum(car.speed, 0.1), 50.0)
            lane = at_time(batch, LANE, now.time + maximum(arrival - CLEARING_TIME - LEAVING_TIME, 0.1))
            stays = is_between(lane, low, high) * is_before
            spare = gap - standoff - (now.near_stop - car.s)
            own_allowed, own_need = stopping_within(spare, car.speed, now.near_speed, setting.style)
            allowed, need = (
                minimum(allowed, own_allowed + FREE * (1.0 - stays)),
                maximum(need, stays * own_need),
            )
    return allowed, need, cost
