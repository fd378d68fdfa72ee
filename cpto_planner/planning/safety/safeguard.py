"""Lets a command through if it keeps the rules, and else replaces it by the mildest one that does."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.plan import PlanStatus
from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.perception.objects import OBJECT, name_of
from cpto_planner.planning.motion import LIMIT_SLACK, SLOPE, A, D, S, V, Vehicle
from cpto_planner.planning.rules import Rules
from cpto_planner.planning.safety.check import (
    CLEAR,
    DRIVING,
    Verdict,
    check,
    leaves_a_lead,
    regains_gap,
    strain,
)
from cpto_planner.planning.safety.edges import Bounds
from cpto_planner.planning.safety.stops import drive_rollout, stop_along, stop_in_lane

RESERVE, RESERVE_TIME = 0.3, 0.08  # m, and s of travel
ALL_BUT = 0.9  # Of the ordinary brakes.
SLOWER = 0.25  # Of the present speed: the steps in which a close pass counts as less harmful.
GRAZE = 0.15  # Of the half width.
LONGEST_LANE_STOP = 12.0  # s


class Decision(NamedTuple):
    status: PlanStatus
    reason: str = ""
    motions: FloatArray | None = None  # What to drive instead.
    stop: FloatArray | None = None  # The safe stop that follows the command.


class _Option(NamedTuple):
    motions: FloatArray
    action: str
    verdict: Verdict


class Safeguard:
    """Remembers the last plan that passed, so it serves one vehicle on one road."""

    def __init__(self, road: Road, config: PlannerConfig) -> None:
        self._line, self._lanes, self._steps = road.line, np.array(road.lane_centers), config.horizon_steps
        self._vehicle = vehicle = Vehicle.of(config)
        self._rules, self._trunk = Rules.of(config), max(config.consensus_steps, 1)
        self._bounds = self._road_bounds = Bounds.of(road, vehicle)
        self._gentle = vehicle.braking_at(
            min(config.comfort_deceleration, vehicle.max_deceleration), vehicle.max_jerk
        )
        self._emergency = vehicle.braking_at(vehicle.emergency_deceleration, vehicle.emergency_jerk)
        self._checked: tuple[float, FloatArray] | None = None

    def forget(self) -> None:
        self._checked = None

    def keep_to(self, lanes: FloatArray, stop_line: float) -> None:
        """The lanes near the ego, and the s that its nose must not pass."""
        end = min(self._road_bounds.end, stop_line - self._vehicle.half_length)
        self._lanes = lanes
        if end != self._bounds.end:
            self._bounds = self._road_bounds._replace(end=end)

    def warm_up(self) -> None:
        standing = np.zeros((self._steps + 1, 6))
        list(self._alternatives(0.0, standing, standing))
        strain(self._line, self._vehicle, self._bounds, standing)
        leaves_a_lead(self._vehicle, standing, np.zeros(0, OBJECT))
        self._regains(standing, np.zeros(1, OBJECT)[0])

    def check(
        self, motions: FloatArray, objects: np.ndarray, reserve: float = 0.0, leads_brake: bool = False
    ) -> Verdict:
        return check(
            self._line, self._vehicle, self._rules, self._bounds, motions, objects, reserve, leads_brake
        )

    def decide(self, time: float, plan: FloatArray, manoeuvre: FloatArray, objects: np.ndarray) -> Decision:
        """On the `plan` that the solver made of the search's `manoeuvre`."""
        decision, verdict = Decision(PlanStatus.OK), self.check(plan, objects)
        if _is_clear(verdict):
            self._checked = time, plan
        else:
            decision = self._avoid(time, plan, verdict, manoeuvre, objects)
        driven = plan if decision.motions is None else decision.motions
        if decision.motions is not None or min(verdict.close, verdict.struck) != CLEAR:
            decision = self._short_of_a_person(driven, objects) or decision
            driven = plan if decision.motions is None else decision.motions
        if min(verdict.contact, verdict.off_road) != CLEAR or self._has_no_reserve(driven):
            decision = self._in_emergency(driven, objects) or decision
        decision = self._behind_a_lead(driven, objects) or decision
        stop = None
        if decision.motions is None:
            stop, lead = self._safe_stop(plan, objects)
            decision = decision if lead is None else self._regain(plan, lead, objects)
        if decision.motions is not None:
            return decision._replace(stop=self._safe_stop(decision.motions, objects)[0])
        return self._with_reservation(decision, plan, verdict, objects)._replace(stop=stop)

    def _with_reservation(
        self, decision: Decision, plan: FloatArray, verdict: Verdict, objects: np.ndarray
    ) -> Decision:
        if decision.status is PlanStatus.OK and verdict.struck != CLEAR:
            striker = objects[verdict.striker]
            who = "a car behind" if striker["follower"] else name_of(striker)
            decision = Decision(PlanStatus.DEGRADED, f"{who} must brake for the ego")
        if decision.status is PlanStatus.OK:
            is_over, is_hard = strain(self._line, self._vehicle, self._bounds, plan[: self._trunk + 1])
            if is_hard:
                return Decision(PlanStatus.DEGRADED, "letting go of the emergency brakes")
            if is_over:
                return Decision(PlanStatus.DEGRADED, "the footprint is over the road's edge")
        return decision

    def branch_off(self, trunk: FloatArray, rollout: FloatArray, objects: np.ndarray) -> FloatArray | None:
        """The `rollout` as it would be driven after the `trunk`, if that keeps the rules."""
        motions = drive_rollout(self._line, self._vehicle, trunk, rollout, self._trunk)
        return motions if _is_clear(self.check(motions, objects)) else None

    def _avoid(
        self, time: float, plan: FloatArray, verdict: Verdict, manoeuvre: FloatArray, objects: np.ndarray
    ) -> Decision:
        trouble = self._trouble(plan, verdict, objects)
        if _is_clear(self.check(self._stop_along(plan, self._vehicle, self._trunk), objects)):
            return Decision(PlanStatus.DEGRADED, f"{trouble}, but there is room to stop after the command")
        options = [_Option(plan, "", verdict)]
        for motions, action in self._alternatives(time, plan, manoeuvre):
            options.append(_Option(motions, action, self.check(motions, objects)))
            if _is_clear(options[-1].verdict):
                break
        best = min(options, key=lambda option: _harm(option, objects))
        if best.motions is plan:
            return Decision(PlanStatus.DEGRADED, f"{trouble}, and stopping would be no better")
        return Decision(PlanStatus.FALLBACK, f"{trouble}: {best.action}", best.motions[: self._steps + 1])

    def _alternatives(
        self, time: float, plan: FloatArray, manoeuvre: FloatArray
    ) -> Iterator[tuple[FloatArray, str]]:
        """Within the ordinary limits, the mildest first."""
        yield (
            drive_rollout(self._line, self._vehicle, plan, manoeuvre, 0),
            "driving the manoeuvre as it was found",
        )
        if (last := self._last_checked(time, plan)) is not None:
            yield last, "keeping to the last checked plan"
        for vehicle in (self._gentle, self._vehicle):
            yield self._stop_along(plan, vehicle, 0), "braking"
            yield self._stop_in_lane(plan, vehicle), "stopping in lane"

    def _has_no_reserve(self, motions: FloatArray) -> bool:
        return bool(-min(motions[: self._trunk + 1, A].tolist()) > ALL_BUT * self._vehicle.max_deceleration)

    def _short_of_a_person(self, ordinary: FloatArray, objects: np.ndarray) -> Decision | None:
        """Slipping by in front of someone, or stopping in their way, is a bet. Stopping short is none."""
        people = objects[objects["probable"] & objects["vulnerable"] & objects["crosses"]]
        verdict = self.check(ordinary, people)
        met = [index for index in (verdict.passed, verdict.culprit, verdict.striker) if index >= 0]
        if not met:
            return None
        person = people[min(met)]
        line = person["s"] - person["half_along"] - self._vehicle.half_length
        if self._stop_along(ordinary, self._vehicle, self._trunk)[-1, S] < line:
            return None
        for vehicle, action in ((self._vehicle, "braking"), (self._emergency, "emergency braking")):
            stop = self._stop_along(ordinary, vehicle, 0)
            if stop[-1, S] < line:
                reason = f"{action}, or the ego would get in the way of {name_of(person)}"
                return Decision(PlanStatus.FALLBACK, reason, stop[: self._steps + 1])
        return None

    def _in_emergency(self, ordinary: FloatArray, objects: np.ndarray) -> Decision | None:
        """The emergency limits are for what is probably there, and only once nothing less will do.

        A stop that would end within the reserve counts as contact: the object may be a little nearer.
        """
        probable, start = _probable(objects), ordinary[0]
        reserve = RESERVE * min(2 * self._vehicle.half_width, 1.0) + RESERVE_TIME * start[V]
        verdict, is_urgent = self.check(ordinary, probable, reserve), False
        if verdict.contact == CLEAR and verdict.off_road != CLEAR and self._dodges_over_the_edge(ordinary):
            verdict, is_urgent = self.check(self._stop_in_lane(ordinary, self._vehicle), probable), True
        if verdict.contact == CLEAR or probable[verdict.culprit]["s"] < start[S]:
            return None
        # Of a lead's own speed only half counts, as the two are then in error for less long.
        reserve -= RESERVE_TIME * min(max(probable[verdict.culprit]["speed"], 0.0), start[V]) / 2
        is_urgent |= (
            -start[A] > LIMIT_SLACK * self._vehicle.max_deceleration
        )  # Once begun, it is seen through.
        if not is_urgent:
            later = self._stop_along(ordinary, self._emergency, self._trunk)
            if self.check(later, probable, reserve).contact == CLEAR:
                return None
        stops = (
            self._stop_along(ordinary, self._emergency, 0),
            self._stop_in_lane(ordinary, self._emergency),
        )
        options = [_Option(motions, "", self.check(motions, probable)) for motions in (*stops, ordinary)]
        best = min(options, key=lambda option: _harm(option, probable)[:2])
        if best.motions is ordinary:
            return None
        reason = f"emergency braking, or the ego would touch {name_of(probable[verdict.culprit])}"
        return Decision(PlanStatus.FALLBACK, reason, best.motions[: self._steps + 1])

    def _behind_a_lead(self, swerve: FloatArray, objects: np.ndarray) -> Decision | None:
        """A lead may swerve the same way as the ego, so a swerve is no reason to spare the brakes."""
        if not leaves_a_lead(self._vehicle, swerve, objects):
            return None
        leads = objects[objects["probable"] & (objects["speed"] > DRIVING) & ~objects["crosses"]]
        unswerved = self._stop_along(swerve, self._emergency, self._trunk)
        unswerved[:, D], unswerved[:, SLOPE:] = swerve[0, D], 0.0
        verdict = self.check(unswerved, leads)
        if verdict.contact == CLEAR or leads[verdict.culprit]["s"] < swerve[0, S]:
            return None
        stop = self._stop_along(swerve, self._emergency, 0)
        reason = f"emergency braking, in case {name_of(leads[verdict.culprit])} swerves too"
        return Decision(PlanStatus.FALLBACK, reason, stop[: self._steps + 1])

    def _dodges_over_the_edge(self, motions: FloatArray) -> bool:
        """By more than a graze, and even if it stops after the command."""
        slim = self._vehicle._replace(half_width=(1.0 - GRAZE) * self._vehicle.half_width)
        stop, nothing = self._stop_along(motions, self._vehicle, self._trunk), np.zeros(0, OBJECT)
        return (
            check(self._line, slim, self._rules, self._road_bounds, stop, nothing, 0.0, False).off_road
            != CLEAR
        )

    def _safe_stop(self, plan: FloatArray, objects: np.ndarray) -> tuple[FloatArray, np.record | None]:
        """A stop after the trunk that is clear even if the car ahead brakes its hardest, or else that car."""
        for vehicle in (self._vehicle, self._emergency):
            stop = self._stop_along(plan, vehicle, self._trunk)
            if not len(objects) or self.check(stop, objects, leads_brake=True).contact == CLEAR:
                return stop[: self._steps + 1], None
        probable = _probable(objects)
        verdict = self.check(stop, probable, leads_brake=True)
        return stop[: self._steps + 1], None if verdict.contact == CLEAR else probable[verdict.culprit]

    def _regain(self, plan: FloatArray, lead: np.record, objects: np.ndarray) -> Decision:
        reason = f"regaining a safe gap to {name_of(lead)}"
        if self._regains(plan, lead):
            return Decision(PlanStatus.DEGRADED, reason)
        gentle = self._stop_along(plan, self._gentle, 0)
        stop = gentle if self._regains(gentle, lead) else self._stop_along(plan, self._vehicle, 0)
        if (
            stop[self._trunk, V] >= plan[self._trunk, V] - 0.05
            or self.check(stop, _probable(objects)).contact != CLEAR
        ):
            return Decision(PlanStatus.DEGRADED, reason)
        return Decision(PlanStatus.FALLBACK, f"{reason}: braking", stop[: self._steps + 1])

    def _regains(self, motions: FloatArray, lead: np.record) -> bool:
        return regains_gap(self._vehicle, self._rules, motions[self._trunk], lead)

    def _trouble(self, plan: FloatArray, verdict: Verdict, objects: np.ndarray) -> str:
        if verdict.contact != CLEAR:
            seconds = verdict.contact * self._vehicle.dt
            return f"the plan would touch {name_of(objects[verdict.culprit])} in {seconds:.1f} s"
        if verdict.off_road != CLEAR:
            is_line = plan[verdict.off_road, S] > self._bounds.end < self._road_bounds.end
            return "the plan would cross the stop line" if is_line else "the plan would leave the road"
        return f"the plan would pass {name_of(objects[verdict.passed])} too fast for its distance"

    def _stop_along(self, path: FloatArray, vehicle: Vehicle, start: int) -> FloatArray:
        return stop_along(self._line, vehicle, path, start, self._steps)

    def _stop_in_lane(self, plan: FloatArray, vehicle: Vehicle) -> FloatArray:
        seconds = min(plan[0, V] / vehicle.max_deceleration + 2.0, LONGEST_LANE_STOP)
        steps = max(self._steps, int(seconds / vehicle.dt))
        return stop_in_lane(self._line, vehicle, tuple(plan[0].tolist()), self._lanes, steps)

    def _last_checked(self, time: float, plan: FloatArray) -> FloatArray | None:
        """What is left of it, if the ego is still on it, and then a stop."""
        if self._checked is None:
            return None
        then, motions = self._checked
        step = round((time - then) / self._vehicle.dt)
        if 0 < step < len(motions) - self._trunk and np.allclose(motions[step], plan[0], 0, 1e-6):
            return self._stop_along(motions[step:], self._vehicle, len(motions) - step - 1)
        return None


def _probable(objects: np.ndarray) -> np.ndarray:
    return objects[objects["probable"]]


def _is_clear(verdict: Verdict) -> bool:
    return min(verdict.contact, verdict.close, verdict.off_road) == CLEAR


def _harm(option: _Option, objects: np.ndarray) -> tuple[float, ...]:
    """Contact comes first, then the road, then distance. Braking is no help against what is behind."""
    verdict, start = option.verdict, option.motions[0]
    impact = 0.0
    if verdict.contact != CLEAR:
        culprit = objects[verdict.culprit]
        is_ahead = culprit["s"] > start[S]
        impact = 1.0 + is_ahead * round(float(option.motions[verdict.contact, V]) * 2) / 2
    passing = 0.0
    if verdict.close != CLEAR:  # If it must be close to what is probably there, then as slowly as can be.
        share = option.motions[verdict.close, V] / max(start[V], 1.0)
        passing = 1.0 + objects[verdict.passed]["probable"] * min(round(share / SLOWER), 1.0 / SLOWER)
    return impact, verdict.off_road != CLEAR, passing
