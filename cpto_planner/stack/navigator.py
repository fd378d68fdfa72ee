"""Turns `map_file` and `goal_pose` into the cycle's road. A replay needs none of this, only its record."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from cpto_planner.stack.cycle import Cycle
from cpto_planner.stack.frames import LATEST, FrameError, Placement
from cpto_planner.stack.messages import NANOSECONDS, Message, MessageFactory, frame_name, heading_of
from cpto_planner.stack.outputs import ROUTE, ROUTE_RECORD
from cpto_planner.stack.route import PlannedRoute, record_message, route_message
from cpto_planner.stack.router import Answer, MapSource, Pose, Question, Router
from cpto_planner.stack.stop_lines import locate

FRAME_PATIENCE = 3 * NANOSECONDS  # tf2 begins to listen only at the first question.
ATTEMPTS = 3  # A moving car may turn off a route before it is ready.

Log = Callable[[str], object]


class Navigator:
    def __init__(self, cycle: Cycle, factory: MessageFactory, inform: Log, warn: Log) -> None:
        self._cycle, self._factory, self._inform, self._warn = cycle, factory, inform, warn
        self._source = MapSource()
        self._router: Router | None = None
        self._is_loaded = False
        self._message: Message | None = None  # A goal that is not yet placed in the map.
        self._unplaced_since: int | None = None
        self._wanted: Pose | None = None
        self._asked: Pose | None = None
        self._attempts = 0
        self._routed: tuple[Pose, PlannedRoute] | None = None
        self._unshown: PlannedRoute | None = None

    def on_goal(self, message: Message) -> None:
        self._message, self._unplaced_since = message, None

    def close(self) -> None:
        if self._router:
            self._router.close()
        self._router, self._is_loaded, self._asked, self._routed = None, False, None, None

    def step(self, now: int) -> Iterator[tuple[str, Message]]:
        """Topics and messages. Call it just after a command, when the next one is furthest away."""
        settings = self._cycle.configuration.node
        if (source := MapSource(settings.map_file, settings.map_origin)) != self._source:
            self._source = source
            self._load()
        if self._unshown:  # A cycle after its road, so that the two share no period.
            route, self._unshown = self._unshown, None
            yield ROUTE, route_message(self._factory, route, now, self._cycle.odometry.map_frame)
        if self._message is not None:
            self._take_goal(self._message, now)
        if self._router and (answer := self._router.answer()):
            yield from self._take_answer(answer)
        if self._router and self._is_loaded and self._wanted and not self._asked:
            self._ask(self._router, self._wanted, now)

    def _load(self) -> None:
        self.close()
        self._cycle.routing_trouble = ""
        if self._source.file:
            self._inform(f"Loading {self._source.file}.")
            self._router = Router(self._source)
        else:
            self._wanted = None

    def _take_goal(self, message: Message, now: int) -> None:
        if not self._cycle.odometry.history:
            return
        try:
            goal = self._placed(message)
        except ValueError as error:
            since = self._unplaced_since = now if self._unplaced_since is None else self._unplaced_since
            if not isinstance(error, FrameError) or not 0 <= now - since < FRAME_PATIENCE:
                self._message = None
                self._refuse("goal_pose", str(error))
            return
        self._message = None
        if self._routed == (goal, self._cycle.guidance.route):
            self._wanted, self._cycle.routing_trouble = None, ""
            return
        self._wanted, self._attempts = goal, 0
        if not self._router:  # The file may have been mended.
            self._load()

    def _placed(self, message: Message) -> Pose:
        if not self._source.file:
            raise ValueError("no map_file is set")
        position, heading = message.pose.position, heading_of(message.pose.orientation)
        if not math.isfinite(position.x + position.y):
            raise ValueError("its position is not finite")
        frame = self._cycle.odometry.placement(frame_name(message.header.frame_id), LATEST) or Placement()
        x, y = frame.place(np.array([position.x, position.y])).tolist()
        return x, y, math.nan if math.isnan(heading) else frame.heading + frame.side * heading

    def _ask(self, router: Router, goal: Pose, now: int) -> None:
        configuration, odometry = self._cycle.configuration, self._cycle.odometry
        if odometry.age(now) <= configuration.node.stale_after:
            self._asked, self._attempts = goal, self._attempts + 1
            car = configuration.planner
            router.ask(Question(self._ego(), goal, car.vehicle_length / 2, 1.0 / car.max_curvature))

    def _take_answer(self, answer: Answer) -> Iterator[tuple[str, Message]]:
        goal, self._asked = self._asked, None
        if answer.is_last:
            self.close()
            self._wanted = None
            self._refuse("map_file", answer.failure)
        elif not self._is_loaded:
            self._is_loaded = True
            self._inform("The map is loaded.")
            if not self._cycle.guidance.route:
                yield self._follow(None)
        elif goal and goal == self._wanted:  # Else a newer goal has come.
            if answer.route and self._is_on(answer.route):
                self._wanted, self._routed, self._unshown = None, (goal, answer.route), answer.route
                self._cycle.routing_trouble = ""
                yield self._follow(answer.route)
                self._inform(f"Following a route to ({goal[0]:.1f}, {goal[1]:.1f}).")
            elif answer.failure or self._attempts >= ATTEMPTS:
                self._wanted = None
                self._refuse("goal_pose", answer.failure or "the car is not on the route that was found")

    def _follow(self, route: PlannedRoute | None) -> tuple[str, Message]:
        self._cycle.on_route(route)
        return ROUTE_RECORD, record_message(self._factory, route, self._cycle.last_tick)

    def _is_on(self, route: PlannedRoute) -> bool:
        return not self._cycle.odometry.history or locate(route.road, *self._ego()[:2], 0.0)[1]

    def _ego(self) -> Pose:
        ego = self._cycle.odometry.history[-1].ego(self._cycle.configuration.node.odometry_offset, 0.0)
        return ego.x, ego.y, ego.heading

    def _refuse(self, subject: str, reason: str) -> None:
        self._cycle.routing_trouble = f"{subject} refused, the old road stays: {reason}"
        self._warn(self._cycle.routing_trouble)
