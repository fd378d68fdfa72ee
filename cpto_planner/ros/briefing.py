"""Tells the planner node a scenario's lanes and targets, as parameters."""

from collections.abc import Collection
from time import monotonic
from typing import Any

from rcl_interfaces.srv import SetParametersAtomically
from rclpy.node import Node

from cpto_planner.model.parameters import is_default
from cpto_planner.ros.base_node import ros_parameters
from cpto_planner.sim.scenarios import Scenario
from cpto_planner.stack.road_settings import road_parameters

RETRY = 2.0  # s. DDS loses an answer while it is still discovering who asked.


def planner_values(scenario: Scenario, given: Collection[str]) -> dict[str, Any]:
    """What neither the scenario nor the simulator's `given` parameters decide is left to the planner."""
    road = scenario.road
    values: dict[str, Any] = {name: value for name, value in road_parameters(road).items() if value}
    if road.points is not None:
        values["wait_for_path"] = True
    if scenario.target_lane is not None:
        values["target_lane"] = scenario.target_lane
    shared = ("target_speed", "vehicle_length", "vehicle_width")
    chosen = [name for name in shared if name in given or not is_default(scenario.options, name)]
    values |= {name: getattr(scenario.options, name) for name in chosen} | dict(scenario.vehicle_parameters)
    return values | ({"occlusion": True} if scenario.planner_overrides.get("occlusion") else {})


class Briefing:
    def __init__(self, node: Node, planner: str, values: dict[str, Any]) -> None:
        self._node, self._name = node, planner.rsplit("/", 1)[-1]
        parameters = [parameter.to_parameter_msg() for parameter in ros_parameters(values)]
        self._request = SetParametersAtomically.Request(parameters=parameters)
        self._client: Any = node.create_client(
            SetParametersAtomically, f"{planner}/set_parameters_atomically"
        )
        self._answer: Any = None
        self._asked = 0.0
        self._done = False

    def pending(self) -> bool:
        """Whether a planner is there and not yet told. Tells it. A ValueError if it refuses."""
        if self._answer is not None and self._answer.done():
            result, self._answer, self._done = self._answer.result().result, None, True
            if not result.successful:
                raise ValueError(f"the planner refused the scenario: {result.reason}")
        if not self._client.service_is_ready():
            self._done = False  # A planner that is restarted must be told again.
            return self._name in self._node.get_node_names()
        if self._done:
            return False
        if monotonic() - self._asked > RETRY:
            self._answer, self._asked = self._client.call_async(self._request), monotonic()
        return True
