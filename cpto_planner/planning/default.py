"""The default cycle: track, search, build configurations, solve, check, and select or fall back."""

import math

import numpy as np

from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.plan import PlanStatus
from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.planning.check import CLEAR, Verdict, check
from cpto_planner.planning.configurations import plan_configurations, rank_threats
from cpto_planner.planning.explanation import describe_objects, name_of, what_holds_up
from cpto_planner.planning.following import follow, stop_in_lane
from cpto_planner.planning.formulation import MAX_ELLIPSES, formulate, solver_settings
from cpto_planner.planning.gaps import ANYWHERE, choose_gap
from cpto_planner.planning.manoeuvre import LANE, LEGS, age
from cpto_planner.planning.motion import SLOPE, D, Motion, S, V
from cpto_planner.planning.prediction import BODY, forecast
from cpto_planner.planning.scene import MAX_BODIES, Course, Habits, Scene, relevant_bodies
from cpto_planner.planning.search import BATCHES, DRIVEN, Search, improve, restart
from cpto_planner.planning.strategy import Proposal, Situation, Strategy
from cpto_planner.planning.temper import ENGAGED_AT, fresh_memory, take_temper
from cpto_planner.planning.tracks import Tracker
from cpto_planner.solver.admm import Solver

OFF_COURSE = 1.5  # m from the last plan, beyond which its manoeuvre means nothing
UNCONVERGED = 0.5  # A residual that deserves a mention even though the check passed.


class DefaultStrategy(Strategy):
    def __init__(self, road: Road, config: PlannerConfig) -> None:
        super().__init__(road, config)
        self.solver = Solver(solver_settings(config), config.candidates, MAX_ELLIPSES)
        self._habits, self._course = Habits.of(config), Course.of(road, self.vehicle)
        self._tracker, self._search = Tracker(config), Search.empty(config.horizon_steps)
        self._bodies, self._relevant = np.zeros(64, BODY), np.zeros(MAX_BODIES, BODY)
        self._times = np.arange(config.horizon_steps + 1, dtype=np.float64) * config.dt
        self._trunk = max(config.consensus_steps, 1)
        self.reset()

    def reset(self) -> None:
        self._tracker.reset()

        self._last: tuple[float, Motion] | None = None
        self._checked: tuple[float, FloatArray] | None = None

    def set_road(self, road: Road, old_ego: Motion | None, ego: Motion | None) -> None:
        old_road, self.road, self._course = self.road, road, Course.of(road, self.vehicle)
        if old_ego is None or ego is None or self._last is None:
            return self.reset()
        self._tracker.change_road(old_road, road, ego[S] - old_ego[S])
        lanes, legs = self._course.lanes, self._search.best[:, LANE : LANE + LEGS]
        legs[:] = lanes[np.abs(legs[..., None] + ego[D] - old_ego[D] - lanes).argmin(axis=-1)]
        self._memory[ENGAGED_AT] += ego[S] - old_ego[S]
        self._last, self._checked = (self._last[0], ego), None
        return None

    def propose(self, situation: Situation) -> Proposal:
        bodies = self._forecast(situation)
        count, indices = relevant_bodies(
            bodies, situation.ego, self._course, self.vehicle, self._habits, self._relevant
        )
        scene = self._set_scene(situation, self._relevant[:count])
        self._find_manoeuvre(situation.time, scene)

        proposal = self._solve(scene, self.config.candidates)
        proposal.objects = describe_objects(bodies, scene, indices)
        if self.config.use_check:
            self._verify(proposal, situation, scene, bodies)
        return proposal

    def _forecast(self, situation: Situation) -> np.ndarray:
        tracks = self._tracker.update(situation.time, situation.ego, situation.objects)
        if len(tracks) > len(self._bodies):
            self._bodies = np.zeros(2 * len(tracks), BODY)
        lanes, threshold = self._course.lanes, self.config.min_existence
        return self._bodies[: forecast(tracks, self._bodies, situation.ego, self.vehicle, lanes, threshold)]

    def _set_scene(self, situation: Situation, bodies: np.ndarray) -> Scene:
        ego, speed, lane = situation.ego, situation.target_speed, situation.target_lane
        if self._last is None:
            self._memory = fresh_memory(ego)
        temper = take_temper(
            self._memory, situation.time, ego, bodies, lane is not None, self.vehicle, self._habits
        )
        if lane is None:
            return Scene(ego, bodies, speed, math.nan, ANYWHERE, temper)
        offset = self.road.lane_centers[lane]
        return Scene(
            ego,
            bodies,
            speed,
            offset,
            choose_gap(bodies, ego, offset, speed, self._course, self._habits),
            temper,
        )

    def _find_manoeuvre(self, time: float, scene: Scene) -> None:
        ego, last, self._last = scene.ego, self._last, (time, scene.ego)
        batches = BATCHES * min(16, 16 * 16 // max(len(scene.bodies), 1)) // 16
        if last is None or time - last[0] > 1.0 or abs(ego[D] - last[1][D]) > OFF_COURSE:
            restart(self._search, self._course.lanes, ego[D] + 0.8 * ego[V] * ego[SLOPE])
            batches *= 2
        else:
            age(self._search.best, time - last[0])
        improve(
            self._search, scene, self._course, self.vehicle, self._habits, batches * self.config.use_search
        )

    def _solve(self, scene: Scene, most: int) -> Proposal:
        config, solver, setting = self.config, self.solver, (scene, self._course, self.vehicle, self._habits)
        weights = solver.problem.weight
        count = rank_threats(scene, self._search.best[DRIVEN], weights[:most])
        rollouts = plan_configurations(
            self._search, count, config.consensus_steps * config.dt, self._times, *setting
        )
        formulate(solver.problem, rollouts, *setting, config.use_barrier)
        _, iterations, *residuals = solver.run(count, config.max_iterations, config.tolerance)
        motions = follow(
            self.road.line, self.vehicle, scene.ego, solver.iterate.samples[:count], config.horizon_steps
        )
        reason = what_holds_up(scene, motions[0], self._course, self._habits)
        return Proposal(
            motions, 0, PlanStatus.OK, reason, iterations, max(residuals), tuple(weights[:count].tolist())
        )

    def _check(self, motions: FloatArray, bodies: np.ndarray) -> Verdict:
        return check(
            self.road.line, self.vehicle, motions, bodies, self._course.right_edge, self._course.left_edge
        )

    def _verify(self, proposal: Proposal, situation: Situation, scene: Scene, bodies: np.ndarray) -> None:
        """Accept the solver's command, with or without a reservation, or replace it."""
        verdict = self._check(proposal.motions[0], bodies)
        if verdict.contact != CLEAR and len(proposal.motions) > 1:
            # The compromise may have cost the densest world too much. Serve it alone.
            alone = self._solve(scene, 1)
            if (retried := self._check(alone.motions[0], bodies)).contact > verdict.contact:
                proposal.motions, proposal.weights, verdict = alone.motions, alone.weights, retried
                proposal.iterations, proposal.residual = (
                    proposal.iterations + alone.iterations,
                    alone.residual,
                )
        if verdict.contact == CLEAR and verdict.breach > self._trunk:
            self._checked = situation.time, proposal.motions[0]
            if verdict.rear_contact != CLEAR:
                proposal.status, proposal.reason = PlanStatus.DEGRADED, "a car behind must brake for the ego"
            elif proposal.residual > UNCONVERGED:
                proposal.status = PlanStatus.DEGRADED
                proposal.reason = (
                    f"the solver did not converge, but its plan passed the check; {proposal.reason}"
                )
            return
        trouble = "would leave the road or pass a limit"
        if verdict.contact != CLEAR:
            trouble = (
                f"would touch {name_of(bodies[verdict.culprit])} in {verdict.contact * self.config.dt:.1f} s"
            )
        self._fall_back(proposal, situation, bodies, verdict, f"the plan {trouble}")

    def _fall_back(
        self, proposal: Proposal, situation: Situation, bodies: np.ndarray, verdict: Verdict, trouble: str
    ) -> None:
        proposal.status = PlanStatus.DEGRADED
        if min(verdict.contact, verdict.breach) > self._trunk:
            later_stop = self._then_stop(proposal.motions[0, : self._trunk + 1])
            if self._check(later_stop, bodies).contact == CLEAR:
                proposal.reason = f"{trouble}, but there is room to stop after the command"
                return
        options = [(self._then_stop(np.array([situation.ego])), "stopping in lane")]
        if (last := self._last_checked(situation)) is not None:
            options.insert(0, (last, "keeping to the last checked plan"))
        ahead = verdict.contact != CLEAR and bodies[verdict.culprit]["s"] > situation.ego[S]
        verdicts = [self._check(motions, bodies) for motions, _ in options]
        for (motions, action), other in zip(options, verdicts, strict=True):
            passes = other.contact == CLEAR and other.breach > self._trunk
            if passes or (other is verdicts[-1] and ahead and other.contact >= verdict.contact):
                proposal.motions, proposal.weights = motions[None], (1.0,)
                proposal.status, proposal.reason = PlanStatus.FALLBACK, f"{trouble}: {action}"
                return
        proposal.reason = f"{trouble}, and stopping would be no better"

    def _then_stop(self, motions: FloatArray) -> FloatArray:
        """`motions`, continued to the horizon by a stop."""
        steps = self.config.horizon_steps + 1 - len(motions)
        stop = stop_in_lane(
            self.road.line, self.vehicle, tuple(motions[-1].tolist()), self._course.lanes, steps
        )
        return np.concatenate([motions[:-1], stop])

    def _last_checked(self, situation: Situation) -> FloatArray | None:
        """What is left of it, if the ego is still on it."""
        if self._checked is None:
            return None
        time, motions = self._checked
        step = round((situation.time - time) / self.config.dt)
        if not 0 < step < len(motions) - self._trunk or not np.allclose(
            motions[step], situation.ego, 0, 1e-6
        ):
            return None
        return self._then_stop(motions[step:])
