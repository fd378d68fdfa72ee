"""The default cycle: track, forecast, search, build the worlds, solve, check, and drive or fall back."""

import math
from collections.abc import Iterable

import numpy as np

from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.plan import PlanStatus
from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.perception.forecast import Forecaster
from cpto_planner.perception.objects import OBJECT, PROBABLE
from cpto_planner.perception.occlusion import shadows_of
from cpto_planner.perception.track import Observer
from cpto_planner.perception.tracker import Tracker
from cpto_planner.planning.course import END_GAP, PRESSED, Course, blocked_at
from cpto_planner.planning.following import follow_with_paths
from cpto_planner.planning.lane_guide import LaneGuide, Nearby
from cpto_planner.planning.motion import SLOPE, A, D, Motion, S, V
from cpto_planner.planning.rules import Rules
from cpto_planner.planning.safety.safeguard import Safeguard
from cpto_planner.planning.safety.stops import LANE_PREVIEW
from cpto_planner.planning.search.gaps import ANYWHERE, choose_gap
from cpto_planner.planning.search.improve import BATCHES, DRIVEN, Search, improve, restart
from cpto_planner.planning.search.manoeuvre import LANE, LEGS, age
from cpto_planner.planning.search.overtaking import may_use_oncoming_lane
from cpto_planner.planning.search.scene import (
    EVERYWHERE,
    LOOKAHEAD,
    MAX_OBJECTS,
    RELATION,
    Goal,
    Scene,
    Setting,
    distances,
    relate,
)
from cpto_planner.planning.search.style import HARD_BRAKING, SIDEWAYS_SPEED, History, Style
from cpto_planner.planning.strategy import Proposal, Situation, Strategy
from cpto_planner.planning.tree.explanation import (
    alternative_label,
    describe_objects,
    what_holds_up,
    world_labels,
)
from cpto_planner.planning.tree.formulation import MAX_ELLIPSES, formulate, solver_settings
from cpto_planner.planning.tree.worlds import plan_worlds, rank_doubts
from cpto_planner.solver.admm import Solver

OFF_COURSE, OUT_OF_DATE = 1.5, 1.0  # m and s from the last plan, beyond which its manoeuvre means nothing
CROWD = 8  # With more objects than this the search tries fewer manoeuvres, so that its time stays even.
UNCONVERGED = 0.5  # A residual that deserves a mention even though the check passed.
PRESSED_FOR = 3.0  # s after a car behind was last a threat
STOP_RANGE = 600.0  # m


class DefaultStrategy(Strategy):
    obeys_signs, reads_objects = True, False

    def __init__(self, road: Road, config: PlannerConfig) -> None:
        super().__init__(road, config)
        self.solver = Solver(solver_settings(config), config.candidates, MAX_ELLIPSES)
        self._lay_out(road)
        self._tracker, self._forecaster = Tracker(config), Forecaster(config)
        self._search = Search.empty(config.horizon_steps)
        self._relations, self._everywhere = np.zeros(MAX_OBJECTS, RELATION), np.full(MAX_OBJECTS, EVERYWHERE)
        self._times = np.arange(config.horizon_steps + 1, dtype=np.float64) * config.dt
        self.reset()

    def reset(self) -> None:
        self._tracker.reset()
        self._last: tuple[float, Motion] | None = None
        self._started, self._moved_sideways, self._braked_hard = math.inf, -math.inf, -math.inf
        self._threatened = -math.inf
        if self._is_pressed:
            self._change_manner()
        self._safeguard.forget()

    def warm_up(self) -> None:
        self._tracker.warm_up()
        self._safeguard.warm_up()
        ego, nothing = (0.0,) * 6, np.zeros(0, OBJECT)
        may_use_oncoming_lane(nothing, self._relations, ego, Goal(0.0, 0.0, 0.0), (0.0, 0.0), self._setting)

    def _lay_out(self, road: Road) -> None:
        config, style = self.config, Style.of(self.config)
        course = Course.of(road, self.vehicle, style.comfort_deceleration)
        self.road, self._setting = road, Setting(course, self.vehicle, style, Rules.of(config))
        self._is_pressed = False
        self._other_manner: Setting | None = None
        self._guide, self._safeguard = LaneGuide(road, self.vehicle, course.grid), Safeguard(road, config)

    def set_road(self, road: Road, old_ego: Motion | None, ego: Motion | None) -> None:
        self._lay_out(road)
        if old_ego is None or ego is None or self._last is None:
            return self.reset()
        self._tracker.change_road()
        lanes, legs = self._guide.near(ego, None, 0.0).lanes, self._search.best[:, LANE : LANE + LEGS]
        self._setting = self._setting._replace(course=self._setting.course._replace(lanes=lanes))
        legs += ego[D] - old_ego[D]
        nearest = lanes[np.abs(legs[..., None] - lanes).argmin(axis=-1)]
        if abs(ego[D] - old_ego[D]) > self.vehicle.half_width / 10:  # Else it is the same road, sent anew.
            legs[:] = nearest
        else:
            legs[:] = np.where(np.abs(legs - nearest) < self.vehicle.half_width / 5, nearest, legs)
        self._last = self._last[0], ego
        return None

    def propose(self, situation: Situation) -> Proposal:
        config, observer = self.config, self._observer(situation)
        nearby = self._guide.near(situation.ego, situation.target_lane, LOOKAHEAD)
        self._follow_lanes(nearby.lanes)
        self._safeguard.keep_to(nearby.lanes, situation.stop_line)
        tracks, objects = self._perceive(situation, observer)
        scene = self._set_scene(situation, objects, nearby)
        self._find_manoeuvre(situation.time, scene)
        # The last candidate is the safe stop.
        most_worlds = max(config.candidates - 1, 1) if config.worlds == "all" else 1
        weights = self.solver.problem.weight
        count, ranks = rank_doubts(scene, self._search.best[DRIVEN], self._setting, weights[:most_worlds])
        tree = scene._replace(ranks=ranks)
        rollouts, lanes = plan_worlds(self._search, count, self._times, tree, self._setting)

        proposal = self._solve(tree, rollouts[:count], situation.stop_line, nearby.lowest_limit)
        proposal.map_objects = describe_objects(tracks, objects, tree, self.vehicle)
        proposal.shadows = shadows_of(tracks, observer) if config.occlusion else None
        stop = self._verify(proposal, situation.time, rollouts[0], objects)
        self._add_branches(proposal, zip(rollouts[count:], lanes.tolist(), strict=True), stop, objects)
        return proposal

    def _follow_lanes(self, lanes: FloatArray) -> None:
        """Where widths vary, the manoeuvres move with their lanes."""
        course, legs = self._setting.course, self._search.best[:, LANE : LANE + LEGS]
        if self.road.lane_widths and (lanes != course.lanes).any():
            legs += (lanes - course.lanes)[np.abs(legs[..., None] - course.lanes).argmin(axis=-1)]
            self._setting = self._setting._replace(course=course._replace(lanes=lanes))

    def _change_manner(self) -> None:
        """From calm to pressed by a car behind, or back."""
        setting, other = self._setting, self._other_manner
        if other is None:
            course = Course.of(self.road, self.vehicle, setting.style.comfort_deceleration, PRESSED)
            other = setting._replace(course=course, style=setting.style.pressed())
        self._setting = other._replace(course=other.course._replace(lanes=setting.course.lanes))
        self._is_pressed, self._other_manner = not self._is_pressed, setting

    def _observer(self, situation: Situation) -> Observer:
        pose, ego, road, vehicle = situation.measured, situation.ego, self.road, self.vehicle
        assert pose
        box = (pose.x, pose.y, pose.heading, vehicle.half_length, vehicle.half_width)
        return Observer(box, ego[V], ego[S], ego[D], road.right_edge, road.left_edge)

    def _perceive(self, situation: Situation, observer: Observer) -> tuple[np.ndarray, np.ndarray]:
        assert situation.measured
        line, lanes = self.road.line, self._setting.course.lanes
        tracks = self._tracker.update(situation.time, situation.measured, situation.frame, line, observer)
        objects = self._forecaster.forecast(tracks, self._tracker.paths, line, lanes, observer)
        return tracks, objects[
            objects["existence"] >= PROBABLE
        ] if self.config.worlds == "likeliest" else objects

    def _set_scene(self, situation: Situation, objects: np.ndarray, nearby: Nearby) -> Scene:
        ego, setting, lane = situation.ego, self._setting, nearby.target_lane
        stop = min(setting.course.end, blocked_at(setting.course, ego[S]) - 2 * self.vehicle.half_length)
        stop = min(stop, situation.stop_line - self.vehicle.half_length - END_GAP)
        goal = Goal(
            min(situation.target_speed, nearby.highest_limit),
            math.nan if lane is None else float(nearby.lanes[lane]),
            stop if stop - ego[S] < STOP_RANGE else math.inf,
        )
        if abs(ego[V] * ego[SLOPE]) > SIDEWAYS_SPEED:
            self._moved_sideways = situation.time
        self._started = min(self._started, situation.time)
        if -ego[A] > HARD_BRAKING * self.vehicle.max_deceleration:
            self._braked_hard = situation.time
        history = History._make(
            situation.time - then for then in (self._started, self._moved_sideways, self._braked_hard)
        )

        urgency = distances(objects, ego, setting)
        count = min(int(np.count_nonzero(urgency < math.inf)), MAX_OBJECTS)
        near = objects.take(urgency.argsort(kind="stable")[:count])
        relations = self._relations[: len(near)]
        traffic = relate(near, relations, ego, goal, nearby.own_side, history, setting)
        if any(relations["threatens"].tolist()):
            self._threatened = situation.time
        if self._is_pressed != (situation.time - self._threatened < PRESSED_FOR):
            self._change_manner()
        gap = ANYWHERE if lane is None else choose_gap(near, relations, ego, goal, setting)
        may_overtake = bool(self.road.oncoming_lanes) and may_use_oncoming_lane(
            near, relations, ego, goal, nearby.own_side, setting
        )
        ranks = self._everywhere[: len(near)]
        return Scene(
            ego, goal, traffic, near, relations, ranks, gap, nearby.closures, nearby.own_side, may_overtake
        )

    def _find_manoeuvre(self, time: float, scene: Scene) -> None:
        ego, last, self._last = scene.ego, self._last, (time, scene.ego)
        batches = BATCHES * (CROWD**2 // max(len(scene.objects), CROWD)) // CROWD
        if last is None or time - last[0] > OUT_OF_DATE or abs(ego[D] - last[1][D]) > OFF_COURSE:
            restart(self._search, self._setting.course.lanes, ego[D] + LANE_PREVIEW * ego[V] * ego[SLOPE])
            batches *= 2
        else:
            age(self._search.best, time - last[0])
        improve(self._search, scene, self._setting, batches * self.config.use_search)

    def _solve(self, tree: Scene, rollouts: FloatArray, stop_line: float, limit: float) -> Proposal:
        config, solver, count = self.config, self.solver, len(rollouts)
        formulate(solver.problem, rollouts, tree, self._setting, config.use_barrier)
        _, iterations, *residuals = solver.run(count, config.max_iterations, config.tolerance)
        samples, steps, trunk = solver.iterate.samples[:count], config.horizon_steps, config.consensus_steps
        motions = follow_with_paths(self.road.line, self.vehicle, tree.ego, samples, rollouts, steps, trunk)
        status, reason = what_holds_up(tree, motions[0], self._setting, stop_line, limit)
        weights, labels = tuple(solver.problem.weight[:count].tolist()), tuple(world_labels(tree, count))
        return Proposal(motions, 0, status, reason, iterations, max(residuals), weights, labels=labels)

    def _verify(
        self, proposal: Proposal, time: float, rollout: FloatArray, objects: np.ndarray
    ) -> FloatArray:
        """Set the proposal's status, and if need be replace its motions. Returns the safe stop."""
        checked = objects if self.config.use_check else objects[:0]
        status, reason, motions, stop = self._safeguard.decide(time, proposal.motions[0], rollout, checked)
        if motions is not None:
            proposal.motions, proposal.weights, proposal.labels = motions[None], (1.0,), ("fallback",)
        if status is not PlanStatus.OK:
            proposal.status, proposal.reason = (
                status,
                f"{reason}; {proposal.reason}" if motions is None else reason,
            )
        elif proposal.residual > UNCONVERGED:
            proposal.status = PlanStatus.DEGRADED
            proposal.reason = f"the solver did not converge, but its plan passed the check; {proposal.reason}"
        assert stop is not None
        return stop

    def _add_branches(
        self,
        proposal: Proposal,
        alternatives: Iterable[tuple[FloatArray, int]],
        stop: FloatArray,
        objects: np.ndarray,
    ) -> None:
        """The spare candidates, of no probability: alternatives that keep the rules, and the safe stop."""
        spare, plan = self.config.candidates - len(proposal.motions), proposal.motions[0]
        branches: dict[str, FloatArray] = {}
        away = [abs(lane - plan.item(0, D)) for lane in self._setting.course.lanes.tolist()]
        here = away.index(min(away))
        for rollout, lane in alternatives:
            if (
                len(branches) < spare - 1
                and (motions := self._safeguard.branch_off(plan, rollout, objects)) is not None
            ):
                branches[alternative_label(lane, here)] = motions
        if spare:
            branches["safe stop"] = stop
            proposal.motions = np.array([*proposal.motions, *branches.values()])
            proposal.weights += (0.0,) * len(branches)
            proposal.labels += tuple(branches)
