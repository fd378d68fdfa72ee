"""The planner node: a timer, topics and parameters around `Cycle`."""

import math
from time import monotonic, perf_counter
from typing import Any

from cpto_planner.model.config import EMERGENCY_LIMITS
from cpto_planner.ros.base_node import BaseNode
from cpto_planner.ros.subscriptions import (
    BEST_EFFORT,
    LATCHED,
    RELIABLE,
    Receiver,
    StreamSubscription,
    subscribe_every_way,
)
from cpto_planner.ros.transforms import transform_lookup
from cpto_planner.stack import outputs
from cpto_planner.stack.cycle import Tick
from cpto_planner.stack.health import Level
from cpto_planner.stack.markers import MARKER_ARRAY, MARKERS, plan_markers
from cpto_planner.stack.messages import NANOSECONDS, installed_message_class
from cpto_planner.stack.navigator import Navigator
from cpto_planner.stack.precompile import ready_cycle
from cpto_planner.stack.settings import FIXED_AT_START, Configuration, node_parameters

LOG_PERIOD = 2.0  # s between two lines about the same state.
SUBSCRIBER_REVIEW = 2.0  # s
SAME_GOAL = 0.5  # s. Later, the same goal is a second try.


class PlannerNode(BaseNode):
    def __init__(self) -> None:
        super().__init__(outputs.NODE_NAME, node_parameters())
        configuration = Configuration.from_values(self.given)
        self._input_classes = {
            topic: installed_message_class(name)
            for topic, name in outputs.input_types(configuration.node).items()
        }
        self._outputs = {
            topic: self.create_publisher(
                installed_message_class(name),
                topic,
                LATCHED if topic in outputs.LATCHED_OUTPUTS else RELIABLE,
            )
            for topic, name in (outputs.output_types(configuration.node) | {MARKERS: MARKER_ARRAY}).items()
        }
        self.declare(configuration.values(), read_only=FIXED_AT_START)
        self._first_configuration, self._lookup = configuration, transform_lookup(self)
        self._name = self.get_fully_qualified_name().lstrip("/")
        self._logged = Level.OK, "", -math.inf
        self._clock_expected_by = math.inf
        self._review_due = 0.0
        self._mismatches: dict[str, str] = {}

    def prepare(self) -> None:
        self._cycle = ready_cycle(self._first_configuration, self._lookup, self.get_logger().info)

    def start(self) -> None:
        self.create_subscription(*self._input(outputs.ODOMETRY), BEST_EFFORT)
        self._obstacles = StreamSubscription(self, *self._input(outputs.OBSTACLES))
        for topic in outputs.REFERENCE_PATH, outputs.STOP_AT, outputs.STOP_LINES:
            subscribe_every_way(self, *self._input(topic))
        self._navigator = Navigator(self._cycle, self.factory, self._inform, self._warn)
        goal_class = self._input_classes[outputs.GOAL_POSE]
        subscribe_every_way(self, goal_class, outputs.GOAL_POSE, self._navigator.on_goal, SAME_GOAL)
        self._publish_configuration()
        period = self._cycle.configuration.planner.dt
        self.create_timer(period, self._tick)
        self._clock_expected_by = monotonic() + LOG_PERIOD
        self.get_logger().info(f"Planning at {1 / period:g} Hz.")

    def poll(self) -> float:
        self._obstacles.review()
        if monotonic() > self._review_due:
            self._review_due = monotonic() + SUBSCRIBER_REVIEW
            self._review_subscribers()
        if monotonic() > self._clock_expected_by:
            self._clock_expected_by = math.inf
            if not self._now():
                self.get_logger().warning(
                    "use_sim_time is set, so nothing happens until /clock is published."
                )
        return math.inf

    def finish(self) -> None:
        self._navigator.close()

    def change(self, values: dict[str, Any]) -> dict[str, Any]:
        self._cycle.set_parameters(values)
        self._publish_configuration()
        return {name: getattr(self._cycle.configuration.planner, name) for name in EMERGENCY_LIMITS}

    def refused(self, reason: str) -> None:
        super().refused(reason)
        self._cycle.refuse_parameter(reason)

    def _tick(self) -> None:
        """The command goes out first. What only people look at is built only if someone does."""
        started = perf_counter()
        tick = self._cycle.tick(self._now())
        for topic, message in outputs.command_messages(self.factory, tick):
            self._outputs[topic].publish(message)
        elapsed = {"command_time_ms": (perf_counter() - started) * 1e3} if tick.plan else {}

        diagnostics = outputs.diagnostics_message(self.factory, tick, self._name, **elapsed)
        self._outputs[outputs.DIAGNOSTICS].publish(diagnostics)
        if tick.plan and self._outputs[outputs.PATH].get_subscription_count():
            self._outputs[outputs.PATH].publish(outputs.selected_path_message(self.factory, tick))
        if tick.plan and self._outputs[MARKERS].get_subscription_count():
            markers = plan_markers(
                self.factory, tick.plan, self._cycle.road, tick.stamp, tick.frame, tick.stop_at
            )
            tick.ground.lift_markers(markers)
            self._outputs[MARKERS].publish(markers)
        self._log(tick)
        for topic, message in self._navigator.step(tick.stamp):
            self._outputs[topic].publish(message)

    def _review_subscribers(self) -> None:
        types = outputs.output_types(self._cycle.configuration.node)
        for topic in types.keys() & {outputs.CMD_VEL, outputs.ACKERMANN}:
            name = self._outputs[topic].topic_name
            wanted = (subscriber.topic_type for subscriber in self.get_subscriptions_info_by_topic(name))
            text = outputs.type_mismatch(name, types[topic], wanted)
            if text and text != self._mismatches.get(topic):
                self.get_logger().warning(text)
            self._mismatches[topic] = text
            self._cycle.warn(topic, text)

    def _input(self, topic: str) -> tuple[Any, str, Receiver]:
        receive = outputs.input_handlers(self._cycle)[topic]
        return self._input_classes[topic], topic, lambda message: receive(message, self._now())

    def _publish_configuration(self) -> None:
        topics = {topic: self.resolve_topic_name(topic) for topic in outputs.NAMED_IN_CONFIGURATION}
        message = outputs.configuration_message(self.factory, self._cycle, topics)
        self._outputs[outputs.CONFIGURATION].publish(message)

    def _log(self, tick: Tick) -> None:
        """Trouble and its end, for those who do not watch /diagnostics."""
        (level, message), (last_level, last_message, when) = tick.news, self._logged
        if message == last_message or level == last_level == Level.OK:
            return
        if abs(tick.stamp - when) >= LOG_PERIOD * NANOSECONDS or level > last_level:
            self._logged = level, message, tick.stamp
            if level == Level.OK:
                self.get_logger().info("Driving.")
            else:
                self.get_logger().warning(message)

    # rclpy allows one severity for each line of source that logs.
    def _inform(self, text: str) -> None:
        self.get_logger().info(text)

    def _warn(self, text: str) -> None:
        self.get_logger().warning(text)

    def _now(self) -> int:
        return int(self.get_clock().now().nanoseconds)
