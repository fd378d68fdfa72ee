"""The manoeuvre search: improve last cycle's manoeuvres by random variation, on batches of rollouts."""

import math
from typing import NamedTuple

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.state import FloatArray
from cpto_planner.planning.manoeuvre import (
    AGILITY,
    BRISK,
    CAUTIOUS,
    GENES,
    LANE,
    LEGS,
    PACE,
    PACE_ENDS,
    SWITCH,
    USUAL,
    copy,
    draw_legs,
    draw_pace,
    keep_lane,
    legs_used,
    nearest_lane,
    set_leg,
    tidy,
    uniform,
    vary,
)
from cpto_planner.planning.motion import D, V, Vehicle
from cpto_planner.planning.rollout import roll_out
from cpto_planner.planning.scene import Course, Habits, Scene
from cpto_planner.solver.simd import LANES, SingleArray, aligned

# Fine where it decides the command, coarse where it only looks ahead.
SEARCH_TIMES = np.concatenate([np.arange(0.0, 3.9, 0.2), np.arange(4.0, 6.5, 0.3)])
# The manoeuvre being driven, then the best that first goes right, stays, or goes left. A rival is kept
# while it is still behind, so that it can be refined over several cycles.
DRIVEN, NICHES = 0, 4
BATCHES = 24
STUBBORNNESS = 0.3  # m by which a manoeuvre must beat the one being driven
PACE_PRICE, CAUTION_PRICE, DELAY_PRICE = 1.5, 0.2, 0.4
GAP_SEEKING_SPEED = 3.0  # m/s above the target speed, when told to change lanes


class Search(NamedTuple):
    best: FloatArray  # (niche, gene)
    best_cost: FloatArray
    trials: FloatArray  # (16, gene)
    batch: SingleArray  # (gene, 16): the trials as the rollouts read them
    costs: SingleArray
    record: SingleArray
    random: np.ndarray

    @classmethod
    def empty(cls, steps: int) -> "Search":
        record = aligned((max(len(SEARCH_TIMES), steps + 1), 6, LANES))
        trials, batch, costs = np.zeros((LANES, GENES)), aligned((GENES, LANES)), aligned((LANES,))
        return cls(
            np.zeros((NICHES, GENES)), np.zeros(NICHES), trials, batch, costs, record, np.ones(1, np.uint64)
        )


@compiled
def restart(search: Search, lanes: FloatArray, d: float) -> None:
    search.random[0] = 1
    for genes in search.best:
        keep_lane(genes, lanes[nearest_lane(lanes, d)], USUAL)


@compiled
def evaluate(
    search: Search, times: FloatArray, scene: Scene, course: Course, vehicle: Vehicle, habits: Habits
) -> None:
    """Roll out the trials. Their costs include what the manoeuvres themselves cost."""
    for i in range(LANES):
        for gene in range(GENES):
            search.batch[gene, i] = search.trials[i, gene] - scene.ego[D] * (gene < LANE + LEGS)
    roll_out(search.batch, times, scene, course, vehicle, habits, search.record, search.costs)
    for i in range(LANES):
        genes = search.trials[i]
        cost = PACE_PRICE * (genes[PACE_ENDS] > 0) + CAUTION_PRICE * genes[CAUTIOUS]
        for leg in range(1, legs_used(genes)):
            before, after = genes[LANE + leg - 1], genes[LANE + leg]
            crossed = abs(nearest_lane(course.lanes, after) - nearest_lane(course.lanes, before))
            cost += habits.lane_change_cost * crossed + 0.5 + DELAY_PRICE * genes[SWITCH + leg]
        search.costs[i] += cost


@compiled
def improve(
    search: Search, scene: Scene, course: Course, vehicle: Vehicle, habits: Habits, batches: int
) -> None:
    """Leave the manoeuvre to drive in `best[DRIVEN]`. With no `batches`, only plain ones are tried."""
    _offer_plain(search, scene, course, batches > 0)
    evaluate(search, SEARCH_TIMES, scene, course, vehicle, habits)
    search.best_cost[:] = math.inf
    search.best_cost[DRIVEN] = search.costs[DRIVEN] - STUBBORNNESS
    _keep_better(search, course)
    for batch in range(batches):
        if search.best_cost[DRIVEN] < 0.5:
            break
        _offer_variations(search, scene, course, vehicle, batch < batches // 3)
        evaluate(search, SEARCH_TIMES, scene, course, vehicle, habits)
        _keep_better(search, course)


@inlined
def _offer_plain(search: Search, scene: Scene, course: Course, remembered: bool) -> None:
    """Last cycle's best, and for this lane and each neighbour: go there, briskly, cautiously, or stop there."""
    under_way, lanes = search.best[DRIVEN], course.lanes
    lane = nearest_lane(lanes, under_way[LANE])
    for i in range(LANES):
        genes = search.trials[i]
        keep_lane(genes, under_way[LANE], under_way[AGILITY])
        if i >= NICHES:
            style, side = divmod(i - NICHES, 3)
            genes[AGILITY] = agility = BRISK if style in (1, 2) else USUAL
            set_leg(genes, 1, lanes[min(max(lane + side - 1, 0), len(lanes) - 1)], agility, 0.0)
            genes[CAUTIOUS], genes[PACE], genes[PACE_ENDS] = style >= 2, 0.0, 6.0 * (style == 3)
            tidy(genes)
        elif remembered:
            copy(genes, search.best[i])


@inlined
def _offer_variations(search: Search, scene: Scene, course: Course, vehicle: Vehicle, afresh: bool) -> None:
    speed, random = scene.ego[V], search.random
    seeking = math.isfinite(scene.target_offset) and abs(scene.target_offset - scene.ego[D]) > 1.0
    top_speed = min(scene.target_speed + GAP_SEEKING_SPEED * seeking, vehicle.max_speed)
    for i in range(LANES):
        genes, niche = search.trials[i], max(i % 8 - 4, DRIVEN)
        copy(genes, search.best[niche if math.isfinite(search.best_cost[niche]) else DRIVEN])
        if afresh:
            keep_lane(genes, genes[LANE], genes[AGILITY])
            draw_legs(genes, 1, course.lanes, random)
            if i % 4 == 3:
                draw_pace(genes, speed, top_speed, random)
        else:
            vary(genes, course.lanes, speed, top_speed, random)
            if uniform(random, 0.0, 1.0) < 0.4:
                vary(genes, course.lanes, speed, top_speed, random)


@inlined
def _keep_better(search: Search, course: Course) -> None:
    for i in range(LANES):
        genes, cost = search.trials[i], search.costs[i]
        side = nearest_lane(course.lanes, genes[LANE + 1]) - nearest_lane(course.lanes, genes[LANE])
        for niche in (DRIVEN, 2 + min(max(side, -1), 1)):
            if cost < search.best_cost[niche]:
                search.best_cost[niche] = cost
                copy(search.best[niche], genes)
