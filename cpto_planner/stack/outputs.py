"""The planner node's topics, and the messages that a tick becomes."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from cpto_planner import __version__
from cpto_planner.stack.ackermann import ackermann_message
from cpto_planner.stack.autoware_trajectory import autoware_trajectory_message
from cpto_planner.stack.carla import carla_message
from cpto_planner.stack.cycle import Cycle, Tick
from cpto_planner.stack.messages import Message, MessageFactory, make_header
from cpto_planner.stack.road_settings import for_json
from cpto_planner.stack.settings import FORMAT_VERSION, OBSTACLE_TYPES, NodeSettings
from cpto_planner.stack.trajectories import path_message, trajectory_message, twist_message

ODOMETRY, OBSTACLES, REFERENCE_PATH = "odom", "obstacles", "reference_path"
STOP_AT, STOP_LINES, GOAL_POSE = "stop_at", "stop_lines", "goal_pose"
TRAJECTORY, CMD_VEL, PATH = "~/trajectory", "cmd_vel", "~/path"
AUTOWARE_TRAJECTORY, ACKERMANN = "~/autoware_trajectory", "ackermann_cmd"
DIAGNOSTICS, CONFIGURATION = "/diagnostics", "~/configuration"
ROUTE, ROUTE_RECORD = "~/route", "~/route_record"
NAMED_IN_CONFIGURATION = STOP_AT, STOP_LINES, ROUTE_RECORD
LATCHED_OUTPUTS = CONFIGURATION, ROUTE, ROUTE_RECORD

TWIST, TWIST_STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
ACKERMANN_TYPES = {
    "stamped": "ackermann_msgs/msg/AckermannDriveStamped",
    "carla": "ackermann_msgs/msg/AckermannDrive",
}
# For a subscriber that wants another type than the node publishes.
REMEDIES = {
    TWIST: "stamped_cmd_vel to false",
    TWIST_STAMPED: "stamped_cmd_vel to true",
    **{name: f"ackermann_type to {choice}" for choice, name in ACKERMANN_TYPES.items()},
}

NODE_NAME = "cpto_planner"


def input_types(settings: NodeSettings) -> dict[str, str]:
    return {
        ODOMETRY: "nav_msgs/msg/Odometry",
        OBSTACLES: OBSTACLE_TYPES[settings.obstacles_type],
        REFERENCE_PATH: "nav_msgs/msg/Path",
        STOP_AT: "std_msgs/msg/Float64",
        STOP_LINES: "geometry_msgs/msg/PoseArray",
        GOAL_POSE: "geometry_msgs/msg/PoseStamped",
    }


def input_handlers(cycle: Cycle) -> dict[str, Callable[[Message, int], None]]:
    """A goal is not the cycle's: it gets the route."""
    return {
        ODOMETRY: cycle.on_odometry,
        OBSTACLES: cycle.on_obstacles,
        REFERENCE_PATH: cycle.on_path,
        STOP_AT: cycle.on_stop_at,
        STOP_LINES: cycle.on_stop_lines,
    }


def output_types(settings: NodeSettings) -> dict[str, str]:
    types = {
        TRAJECTORY: "trajectory_msgs/msg/MultiDOFJointTrajectory",
        CMD_VEL: TWIST_STAMPED if settings.stamped_cmd_vel else TWIST,
        PATH: "nav_msgs/msg/Path",
        DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray",
        CONFIGURATION: "std_msgs/msg/String",
        ROUTE: "nav_msgs/msg/Path",
        ROUTE_RECORD: "std_msgs/msg/String",
    }
    if settings.publish_autoware:
        types[AUTOWARE_TRAJECTORY] = "autoware_planning_msgs/msg/Trajectory"
    if settings.publish_ackermann:
        types[ACKERMANN] = ACKERMANN_TYPES[settings.ackermann_type]
    return types


def type_mismatch(topic: str, published: str, subscribed: Iterable[str]) -> str:
    """The warning, if any. DDS delivers nothing to such a subscriber, and says nothing either."""
    other = min(set(subscribed) - {published}, default="")
    remedy = f": set {REMEDIES[other]}" if other in REMEDIES else ""
    return other and f"a subscriber of {topic} takes {other}, and gets nothing{remedy}"


def command_messages(factory: MessageFactory, tick: Tick) -> Iterator[tuple[str, Message]]:
    """Topics and messages for the controller. Each is built when asked for, so the first goes out at once."""
    if tick.plan is None:
        return
    command, stamp, settings = tick.plan.command, tick.stamp, tick.settings
    trajectory = trajectory_message(factory, command, stamp, tick.frame, tick.child_frame)
    tick.ground.lift([point.transforms[0].translation for point in trajectory.points])
    yield TRAJECTORY, trajectory
    step = tick.axle.step if tick.axle else command
    twist = twist_message(factory, step, stamp, tick.child_frame)
    yield CMD_VEL, twist if settings.stamped_cmd_vel else twist.twist
    if settings.publish_ackermann and settings.ackermann_type == "carla":
        speed = tick.axle.measured_speed if tick.axle else float(step.speed[0])
        yield ACKERMANN, carla_message(factory, step, settings.wheelbase, speed)
    elif settings.publish_ackermann:
        yield ACKERMANN, ackermann_message(factory, step, stamp, tick.child_frame, settings.wheelbase)
    if settings.publish_autoware:
        selected, place = tick.plan.candidates[tick.plan.selected], (stamp, tick.frame)
        yield (
            AUTOWARE_TRAJECTORY,
            autoware_trajectory_message(factory, selected, *place, settings, tick.axle, tick.ground),
        )


def selected_path_message(factory: MessageFactory, tick: Tick) -> Message:
    assert tick.plan
    path = path_message(factory, tick.plan.candidates[tick.plan.selected], tick.stamp, tick.frame)
    tick.ground.lift([stamped.pose.position for stamped in path.poses])
    return path


def diagnostics_message(factory: MessageFactory, tick: Tick, name: str = NODE_NAME, **extra: Any) -> Message:
    """`extra` adds values that only the caller knows, such as the time to the published command."""
    pair = factory.constructor("diagnostic_msgs/msg/KeyValue")
    values = [
        pair(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
        for key, value in (tick.values | extra).items()
    ]
    status = factory.constructor("diagnostic_msgs/msg/DiagnosticStatus")(
        level=factory.octet(tick.level), name=name, message=tick.message, hardware_id=NODE_NAME, values=values
    )
    return factory.constructor("diagnostic_msgs/msg/DiagnosticArray")(
        header=make_header(factory, tick.stamp, ""), status=[status]
    )


def configuration_message(
    factory: MessageFactory, cycle: Cycle, topics: Mapping[str, str] | None = None
) -> Message:
    """Every parameter, for a later replay. To be published latched, at start and after each change.

    `topics` are the names of those that a replay could not tell by their type, after remapping.
    """
    content = {
        "format_version": FORMAT_VERSION,
        "cpto_planner": __version__,
        "after_tick_ns": cycle.last_tick,
        "parameters": for_json(cycle.configuration.values()),
        "topics": dict(topics or {}),
    }
    return factory.constructor("std_msgs/msg/String")(data=json.dumps(content))
