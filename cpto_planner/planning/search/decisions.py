"""What a manoeuvre costs in itself, apart from how its rollout goes."""

import math

from cpto_planner.model.compiled import inlined
from cpto_planner.model.state import FloatArray
from cpto_planner.planning.motion import D, V
from cpto_planner.planning.search import weights
from cpto_planner.planning.search.manoeuvre import (
    AGILITY,
    BRISK,
    CAUTIOUS,
    HASTY,
    LANE,
    PACE,
    PACE_ENDS,
    SWITCH,
    USUAL,
    legs_used,
    nearest_lane,
)
from cpto_planner.planning.search.scene import SEEN_SIDEWAYS, Scene, Setting

SECOND_LOOK = 0.5  # s. A new idea waits this long if it can: the next reports may show that lane taken too.
IN_LANE, CREEP = 0.1, 0.7  # m, m/s
ABORT_SHARE = 0.7  # Of a lane change's cost.


@inlined
def pace_cost(manoeuvre: FloatArray, scene: Scene, holds_others_up: bool) -> float:
    """Without it, the search would forever hang back now in order to rush at the lookahead's end."""
    slowing = max(scene.ego[V] - manoeuvre[PACE], 0.0) * (weights.RUDENESS if holds_others_up else 1.0)
    cost = (weights.PACE + weights.HASTE * manoeuvre[HASTY]) * (manoeuvre[PACE_ENDS] > 0)
    cost += (weights.PACE_TIME + weights.SLOWING * slowing) * manoeuvre[PACE_ENDS]
    stays = legs_used(manoeuvre) == 1 and abs(manoeuvre[LANE] - scene.ego[D]) < IN_LANE
    is_aimless = (stays and not math.isfinite(scene.goal.offset)) or manoeuvre[PACE] < min(
        CREEP, scene.goal.speed / 4
    )
    cost += weights.AIMLESS_PACE * (manoeuvre[PACE_ENDS] > 0 and is_aimless)
    return float(cost + weights.CAUTION * manoeuvre[CAUTIOUS])


@inlined
def _agility_cost(agility: float) -> float:
    return weights.AGILITY * (min(max(agility, USUAL), BRISK) - USUAL + 0.1 * max(agility - BRISK, 0.0))


@inlined
def steering_cost(manoeuvre: FloatArray, driven: FloatArray, scene: Scene, setting: Setting) -> float:
    """Half of a lane change under way is paid for. Giving it up costs a little more than finishing it."""
    lanes, in_lane = setting.course.lanes, setting.course.lane_width / 2 - setting.vehicle.half_width
    here, lane = nearest_lane(lanes, scene.ego[D]), nearest_lane(lanes, manoeuvre[LANE])
    changes, cost, used = 0.5 * abs(lane - here), _agility_cost(manoeuvre[AGILITY]), legs_used(manoeuvre)
    for leg in range(1, used):
        before, after = manoeuvre[LANE + leg - 1], manoeuvre[LANE + leg]
        next_lane, switch = nearest_lane(lanes, after), manoeuvre[SWITCH + leg]
        crossed = abs(next_lane - lane)
        if leg == 1 and crossed and switch < SECOND_LOOK:
            if abs(next_lane - here) < abs(lane - here):
                changes, crossed = ABORT_SHARE + 0.5 * abs(next_lane - here), 0
            elif next_lane != nearest_lane(lanes, driven[LANE + 1]):
                cost += weights.RASH
        cost += weights.UNSEEN_LANE * (abs(after - scene.ego[D]) > SEEN_SIDEWAYS)
        away = math.isfinite(scene.goal.offset) and (
            abs(lanes[next_lane] - scene.goal.offset)
            > abs(lanes[nearest_lane(lanes, before)] - scene.goal.offset)
        )
        cost += weights.SWITCH + weights.DELAY * switch + weights.AWAY_FROM_TARGET * away * (0.2 + crossed)
        off_centre = abs(after - lanes[next_lane])
        cost += weights.NUDGE * (off_centre > 0.01) + weights.STRADDLE * (
            off_centre > in_lane and len(lanes) > 1
        )
        changes, lane, cost = changes + crossed, next_lane, cost + _agility_cost(manoeuvre[AGILITY + leg])
    return float(cost + (setting.style.lane_change_cost + scene.traffic.reluctance) * changes)
