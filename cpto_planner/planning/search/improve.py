"""The manoeuvre search: improve last cycle's manoeuvres by random variation, on batches of rollouts."""

import math
from typing import NamedTuple

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.state import FloatArray
from cpto_planner.planning.course import Course
from cpto_planner.planning.motion import D, V, steering_speed
from cpto_planner.planning.search import weights
from cpto_planner.planning.search.decisions import pace_cost, steering_cost
from cpto_planner.planning.search.gaps import GAP_SEEKING_SPEED
from cpto_planner.planning.search.manoeuvre import (
    AGILITY,
    BRISK,
    CAUTIOUS,
    LANE,
    LEGS,
    PACE,
    PACE_ENDS,
    TIGHT,
    USUAL,
    VARIABLES,
    copy,
    keep_lane,
    nearest_lane,
    set_leg,
    tidy,
)
from cpto_planner.planning.search.rollout import COST_ROWS, DANGER, TOTAL, roll_out
from cpto_planner.planning.search.scene import Scene, Setting
from cpto_planner.planning.search.variation import Ranges, chance, draw_legs, draw_pace, vary
from cpto_planner.solver.simd import LANES, SingleArray, aligned

# Fine where it decides the command, coarse where it only looks ahead.
SEARCH_TIMES = np.concatenate([np.arange(0.0, 3.9, 0.2), np.arange(4.0, 6.5, 0.3)])
# The manoeuvre being driven, then the best that first goes right, stays, or goes left. A rival is kept
# while it is still behind, so that it can be refined over several cycles.
DRIVEN, NICHES = 0, 4
BATCHES = 42
ESCAPE_SPEED = 5.0  # m/s above the target speed, to get out of harm's way
ALARM = 100.0  # From this cost of being near, the search also tries all that the limits allow.
GOOD_ENOUGH = 0.5


class Search(NamedTuple):
    times: FloatArray
    best: FloatArray  # (niche, variable)
    best_cost: FloatArray
    trials: FloatArray  # (16, variable)
    batch: SingleArray  # (variable, 16): the trials as the rollouts read them
    costs: SingleArray
    record: SingleArray
    random: np.ndarray

    @classmethod
    def empty(cls, steps: int) -> "Search":
        return cls(
            SEARCH_TIMES.copy(),
            np.zeros((NICHES, VARIABLES)),
            np.zeros(NICHES),
            np.zeros((LANES, VARIABLES)),
            aligned((VARIABLES, LANES)),
            aligned((COST_ROWS, LANES)),
            aligned((max(len(SEARCH_TIMES), steps + 1), 6, LANES)),
            np.ones(1, np.uint64),
        )


@compiled
def restart(search: Search, lanes: FloatArray, d: float) -> None:
    search.random[0] = 1
    for manoeuvre in search.best:
        keep_lane(manoeuvre, lanes[nearest_lane(lanes, d)], USUAL)


@compiled
def roll_out_trials(search: Search, times: FloatArray, scene: Scene, setting: Setting) -> None:
    for i in range(LANES):
        for variable in range(VARIABLES):
            search.batch[variable, i] = search.trials[i, variable] - scene.ego[D] * (variable < LANE + LEGS)
    roll_out(search.batch, times, scene, setting, search.record, search.costs)


@compiled
def improve(search: Search, scene: Scene, setting: Setting, batches: int) -> None:
    """Leave the manoeuvre to drive in `best[DRIVEN]`. With no `batches`, only plain ones are tried."""
    holds_others_up = False
    for item in scene.objects:
        holds_others_up |= item.follower and not math.isfinite(scene.goal.offset)
    ranges, idle = _ranges(scene, setting, False), 0
    for batch in range(batches + 1):
        if batch == 0:
            _offer_plain(search, ranges, batches > 0)
        else:
            _offer_variations(search, ranges, batch % 3 == 1)
        roll_out_trials(search, search.times, scene, setting)
        for i in range(LANES):
            trial = search.trials[i]
            search.costs[TOTAL, i] += steering_cost(trial, search.best[DRIVEN], scene, setting)
            search.costs[TOTAL, i] += pace_cost(trial, scene, holds_others_up)
        if batch == 0:
            for niche in range(NICHES):
                search.best_cost[niche] = math.inf
            search.best_cost[DRIVEN] = search.costs[TOTAL, DRIVEN] - weights.STUBBORNNESS
            ranges = _ranges(scene, setting, search.costs[DANGER, DRIVEN] > ALARM)
        idle = 0 if _keep_better(search, setting.course) else idle + 1
        if search.best_cost[DRIVEN] < GOOD_ENOUGH or idle > (
            batches if ranges.in_danger else _patience(scene)
        ):
            break


@inlined
def _patience(scene: Scene) -> int:
    """Batches without a gain after which the search ends: the fewer objects, the fewer ways among them."""
    return 2 + 2 * len(scene.objects)


@compiled
def _ranges(scene: Scene, setting: Setting, in_danger: bool) -> Ranges:
    vehicle, course, goal, speed = setting.vehicle, setting.course, scene.goal, scene.ego[V]
    seeking = math.isfinite(goal.offset) and abs(goal.offset - scene.ego[D]) > course.lane_width / 4
    escapes = in_danger
    for item in scene.objects:
        escapes &= not (item.vulnerable or item.crosses)  # Those are not raced.
    top_pace = min(goal.speed + max(GAP_SEEKING_SPEED * seeking, ESCAPE_SPEED * escapes), vehicle.max_speed)
    # It leaves its lane's bounds only to get past what stands.
    nudge = max(course.lane_width / 2 - vehicle.half_width, 0.0)
    leans = in_danger or not seeking  # Leaning away would only make a merge that never comes look gentler.
    for item in scene.objects:
        leans |= item.parked or item.vulnerable
        if item.parked and len(course.lanes) > 1:
            nudge = course.lane_width / 2
    agility = TIGHT if speed < steering_speed(vehicle) else BRISK
    return Ranges(course.lanes, nudge * leans, agility, speed, top_pace, in_danger)


@inlined
def _offer_plain(search: Search, ranges: Ranges, remembered: bool) -> None:
    """Last cycle's best, and for this lane and each neighbour: go there, briskly, cautiously, or stop."""
    under_way, lanes = search.best[DRIVEN], ranges.lanes
    lane = nearest_lane(lanes, under_way[LANE])
    for i in range(LANES):
        trial = search.trials[i]
        keep_lane(trial, under_way[LANE], under_way[AGILITY])
        if i >= NICHES:
            way, side = divmod(i - NICHES, 3)
            trial[AGILITY] = agility = ranges.agility if way in (1, 2) else USUAL
            set_leg(trial, 1, lanes[min(max(lane + side - 1, 0), len(lanes) - 1)], agility, 0.0)
            trial[CAUTIOUS], trial[PACE], trial[PACE_ENDS] = way >= 2, 0.0, 6.0 * (way == 3)
            if way == 2 and ranges.agility == TIGHT:  # Creep out, at full lock.
                trial[CAUTIOUS], trial[PACE], trial[PACE_ENDS] = 0.0, min(1.0, ranges.top_pace / 3), 3.0
            tidy(trial)
        elif remembered:
            copy(trial, search.best[i])


@inlined
def _offer_variations(search: Search, ranges: Ranges, afresh: bool) -> None:
    for i in range(LANES):
        trial, niche = search.trials[i], max(i % 8 - 4, DRIVEN)
        copy(trial, search.best[niche if math.isfinite(search.best_cost[niche]) else DRIVEN])
        if afresh:
            keep_lane(trial, trial[LANE], trial[AGILITY])
            draw_legs(trial, 1, ranges, search.random)
            if i % 4 == 3 or (ranges.in_danger and i % 2):
                draw_pace(trial, ranges, search.random)
        else:
            for _ in range(1 + chance(search.random, 0.4)):
                vary(trial, ranges, search.random)


@inlined
def _keep_better(search: Search, course: Course) -> bool:
    """Whether the manoeuvre to drive got notably better."""
    before = search.best_cost[DRIVEN]
    for i in range(LANES):
        trial, cost = search.trials[i], search.costs[TOTAL, i]
        side = nearest_lane(course.lanes, trial[LANE + 1]) - nearest_lane(course.lanes, trial[LANE])
        for niche in (DRIVEN, 2 + min(max(side, -1), 1)):
            if cost < search.best_cost[niche]:
                search.best_cost[niche] = cost
                copy(search.best[niche], trial)
    return bool(search.best_cost[DRIVEN] < before - GOOD_ENOUGH)
