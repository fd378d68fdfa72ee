"""The planner node's parameters: its own, and the planner's, under one flat set of names."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from itertools import pairwise
from typing import Any

from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.parameters import Parameter, parameter, parameters_of, refuse_unknown
from cpto_planner.model.presets import PRESETS
from cpto_planner.stack.object_messages import OBJECT_MESSAGES
from cpto_planner.stack.road_settings import LISTS, Liftable, Rows

OBSTACLE_TYPES = {name: kind.type_name for name, kind in OBJECT_MESSAGES.items()}
FORMAT_VERSION = 1  # Of the texts on `~/configuration` and `~/route_record`, and so of a bag.
NO_LANE = -1
ROS_OWN_PARAMETERS = ("use_sim_time", "start_type_description_service", "qos_overrides.")  # Prefixes.

# These decide the timer, the topics and what is compiled, so they cannot change while running.
FIXED_AT_START = frozenset(
    {"preset", "method", "dt", "map_frame", "obstacles_type"}
    | {"stamped_cmd_vel", "publish_autoware", "publish_ackermann", "ackermann_type"}
)


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    preset: str = parameter("default", "What other parameters override.", choices=tuple(PRESETS))

    lane_centers: tuple[float, ...] = parameter(
        (-3.75, 0.0, 3.75), "Offsets left of the reference line, rightmost first.", "m", -100, 100
    )
    lane_width: float = parameter(3.75, "Width of each lane.", "m", 0.3, 20)
    lane_spans: tuple[float, ...] = parameter((), "Repeats lane, from, to: where it exists.")
    oncoming_lanes: tuple[int, ...] = parameter((), "Lanes of oncoming traffic.")
    speed_limits: tuple[float, ...] = parameter((), "Repeats s, speed: each holds from its s on.")
    lane_widths: tuple[float, ...] = parameter((), "Repeats lane, s, width. Lane -1 is all others.")
    closed: bool = parameter(False, "The `reference_path` is a circuit.")
    stop_at: float = parameter(math.inf, "The s of a stop line, for the nose.", "m")
    map_file: str = parameter("", "Lanelet2 or CommonRoad map, for `goal_pose`.")
    map_origin: tuple[float, ...] = parameter((), "Latitude and longitude of Lanelet2's origin.")
    target_lane: int = parameter(NO_LANE, "Lane to reach; 0 is rightmost, -1 any.", "", -1, 99)
    wait_for_path: bool = parameter(False, "Drive nothing before a `reference_path`, instead of along +x.")

    map_frame: str = parameter("", "Frame of road and outputs. Empty: the odometry's.")
    odometry_offset: float = parameter(
        0.0, "From the odometry's origin forward to the footprint's centre.", "m", -15, 15
    )
    rear_axle_offset: float = parameter(
        0.0, "From the rear axle forward to the odometry's origin.", "m", -15, 15
    )
    odometry_height: float = parameter(0.0, "Height of the odometry's origin above the road.", "m", -5, 5)
    stale_after: float = parameter(0.5, "Age at which odometry or obstacles count as lost.", "s", 0.02, 10)

    obstacles_type: str = parameter("point_cloud", "Message on `obstacles`.", choices=tuple(OBSTACLE_TYPES))
    class_names: str = parameter("", "Names of `detection_3d`'s numbered classes, with commas.")
    use_ids: bool = parameter(True, "False ignores ids that only count boxes.")
    relative_velocities: bool = parameter(False, "Objects' velocities are relative to the ego.")
    use_heights: bool = parameter(True, "Leave out what the ego passes under or over.")
    vehicle_height: float = parameter(2.0, "Height of the ego and its load.", "m", 0.1, 10)
    ground_clearance: float = parameter(0.1, "Lower objects of no known kind are driven over.", "m", 0, 1)

    stamped_cmd_vel: bool = parameter(True, "False makes `cmd_vel` a `Twist`.")
    publish_autoware: bool = parameter(False, "Also publish an Autoware `Trajectory`.")
    publish_ackermann: bool = parameter(False, "Also publish `ackermann_cmd`.")
    ackermann_type: str = parameter(
        "stamped", "`carla` is unstamped, with a signed acceleration.", choices=("stamped", "carla")
    )
    wheelbase: float = parameter(
        2.8, "Turns curvature into those two messages' steering angle.", "m", 0.1, 15
    )
    steering_lag: float = parameter(
        0.15, "With a rear axle: how late the wheels follow `cmd_vel` or `ackermann_cmd`.", "s", 0, 1
    )
    correct_steering: bool = parameter(True, "With a rear axle: those two also steer back to the plan.")

    def __post_init__(self) -> None:
        for name, declared in _own_parameters().items():
            object.__setattr__(self, name, declared.checked(getattr(self, name)))
        if any(right >= left for right, left in pairwise(self.lane_centers)):
            raise ValueError(f"lane_centers must rise from right to left, not {list(self.lane_centers)}")
        if len(self.map_origin) > 2:
            raise ValueError(f"map_origin must be one latitude and longitude, not {list(self.map_origin)}")
        if self.target_lane >= len(self.lane_centers):
            raise ValueError(
                f"target_lane must be below the number of lanes ({len(self.lane_centers)}), "
                f"not {self.target_lane}"
            )

    @property
    def centre_from_axle(self) -> float:
        """0 for a base that turns about its centre."""
        return max(self.rear_axle_offset + self.odometry_offset, 0.0)


@cache
def _own_parameters() -> dict[str, Parameter]:
    kinds: dict[str, type[Parameter]] = {"stop_at": Liftable, **dict.fromkeys(LISTS, Rows)}
    return {name: kinds.get(name, Parameter)(**vars(p)) for name, p in parameters_of(NodeSettings).items()}


def node_parameters() -> dict[str, Parameter]:
    """The declaration of every parameter of the planner node."""
    return _own_parameters() | parameters_of(PlannerConfig)


@dataclass(frozen=True)
class Configuration:
    """All that the node's behaviour depends on. Every refusal is a ValueError that names the parameter."""

    node: NodeSettings = field(default_factory=NodeSettings)
    planner: PlannerConfig = field(default_factory=PlannerConfig)

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> "Configuration":
        """`values` on top of the preset that they name."""
        refuse_unknown(values, node_parameters())
        own = parameters_of(NodeSettings)
        node = NodeSettings(**{name: value for name, value in values.items() if name in own})
        overrides = {name: value for name, value in values.items() if name not in own}
        return cls(node, PlannerConfig.preset(node.preset, **overrides))

    def values(self) -> dict[str, Any]:
        return vars(self.node) | asdict(self.planner)

    def changed(self, changes: Mapping[str, Any]) -> "Configuration":
        """The configuration after a change while running."""
        before = self.values()
        result = self.from_values(vars(self.node) | self.planner.chosen() | dict(changes))
        for name, value in result.values().items():
            if name in FIXED_AT_START and value != before[name]:
                raise ValueError(f"{name} can only be set at start")
        return result
