"""What both nodes share: parameters made from their declarations, and the steps that `process.py` calls."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from cpto_planner.model.parameters import Parameter, refuse_unknown
from cpto_planner.stack.messages import InstalledMessages
from cpto_planner.stack.road_settings import Rows
from cpto_planner.stack.settings import ROS_OWN_PARAMETERS


class BaseNode(Node):
    def __init__(self, name: str, declarations: Mapping[str, Parameter]) -> None:
        super().__init__(name)
        self.factory = InstalledMessages()
        self.finished = False
        self._declarations = declarations
        # The public way to list them declares them all, and fails on an empty list without naming it.
        self.given = {
            name: parameter.value
            for name, parameter in self._parameter_overrides.items()
            if not name.startswith(ROS_OWN_PARAMETERS)
        }
        refuse_unknown(self.given, declarations)

    def prepare(self) -> None:
        """Slow work before the first callback. It runs in a thread, and is abandoned on Ctrl-C."""

    def start(self) -> None:
        """Begin to listen."""

    def poll(self) -> float:
        """Work between callbacks. Returns the seconds until it is due again."""
        return math.inf

    def finish(self) -> None:
        """The last words, after Ctrl-C or `finished`."""

    def change(self, values: dict[str, Any]) -> dict[str, Any]:
        """Apply parameters set while running: all, or none and a ValueError. Returns others that follow."""
        return {}

    def refused(self, reason: str) -> None:
        self.get_logger().warning(f"Parameter refused: {reason}")

    def declare(self, values: Mapping[str, Any], read_only: Collection[str]) -> None:
        """`values` are the checked values of all parameters."""
        for name, declared in self._declarations.items():
            descriptor = _descriptor(declared, name in read_only)
            # An empty list does not tell its type, so it is declared by that, and set below.
            value = _list_type(declared) or _ros_value(values[name])
            self.declare_parameter(name, value, descriptor, ignore_override=True)
        lists = {name: values[name] for name, declared in self._declarations.items() if _list_type(declared)}
        super().set_parameters_atomically(self._typed(lists))
        self._read_only = read_only

    def set_parameters_atomically(self, parameter_list: list[RosParameter]) -> SetParametersResult:
        """Both of ROS's services end here. A callback would come too late to take 12 for 12.0."""
        ours = [p for p in parameter_list if not p.name.startswith(ROS_OWN_PARAMETERS)]
        others = [p for p in parameter_list if p not in ours]
        try:
            refuse_unknown((p.name for p in ours), self._declarations)
            values = {p.name: self._declarations[p.name].checked(p.value) for p in ours}
            for name in [name for name in values if name in self._read_only]:
                # Loading a whole file again is fine, as long as it leaves these as they are.
                if _ros_value(values.pop(name)) != _ros_value(self.get_parameter(name).value):
                    raise ValueError(f"{name} can only be set at start")
            if others and not (result := super().set_parameters_atomically(others)).successful:
                raise ValueError(result.reason)
            if values:
                values |= self.change(values)
        except ValueError as error:
            self.refused(str(error))
            return SetParametersResult(successful=False, reason=str(error))
        return super().set_parameters_atomically(self._typed(values))

    def _typed(self, values: Mapping[str, Any]) -> list[RosParameter]:
        return [
            RosParameter(name, _list_type(self._declarations[name]), _ros_value(value))
            for name, value in values.items()
        ]


def ros_parameters(values: Mapping[str, Any]) -> list[RosParameter]:
    return [RosParameter(name, value=_ros_value(value)) for name, value in values.items()]


def _list_type(declared: Parameter) -> Any:
    """None unless the list may be empty."""
    if not isinstance(declared, Rows):
        return None
    return RosParameter.Type.INTEGER_ARRAY if declared.is_whole else RosParameter.Type.DOUBLE_ARRAY


def _ros_value(value: Any) -> Any:
    return value if isinstance(value, bool | int | float | str) else list(value)


def _descriptor(declared: Parameter, read_only: bool) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=declared.description + (f" [{declared.unit}]" if declared.unit else ""),
        additional_constraints=f"one of {', '.join(declared.choices)}" if declared.choices else "",
        read_only=read_only,
    )
    low, high = declared.low, declared.high
    if math.isfinite(low) and math.isfinite(high):
        if isinstance(declared.default, float):
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
        elif isinstance(declared.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
    return descriptor
