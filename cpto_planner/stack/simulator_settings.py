"""The simulator node's parameters: its own, and the scenario's options, under one flat set of names."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cpto_planner.model.parameters import Parameter, check_parameters, parameter, parameters_of
from cpto_planner.sim.options import SCENARIOS, ScenarioOptions
from cpto_planner.stack.simulator_orders import FOLLOWED_TOPICS


@dataclass(frozen=True, kw_only=True)
class SimulatorSettings:
    scenario: str = parameter("obstacles", "The world. A `file` implies ngsim.", choices=tuple(SCENARIOS))
    seed: int = parameter(0, "Fixes the world and the sensor's noise.", "", 0, 2**53)
    lockstep: bool = parameter(False, "Wait for each command. The planner then needs `use_sim_time`.")
    real_time_factor: float = parameter(1.0, "Pace of `/clock`, at most. Needs `lockstep`.", "", 0.01, 1000)
    planner: str = parameter("cpto_planner", "The node to tell the scenario's road; empty for none.")
    follow: str = parameter(
        "trajectory",
        "The output to follow. Any other implies `vehicle: rear_axle`.",
        choices=("trajectory", *FOLLOWED_TOPICS),
    )
    result_file: str = parameter("", "A new JSON file for metrics and path.")

    def __post_init__(self) -> None:
        check_parameters(self)
        if self.real_time_factor != 1 and not self.lockstep:
            raise ValueError("real_time_factor needs lockstep, and use_sim_time for the planner")


def simulator_parameters() -> dict[str, Parameter]:
    return parameters_of(SimulatorSettings) | parameters_of(ScenarioOptions)


def split_values(values: Mapping[str, Any]) -> tuple[SimulatorSettings, ScenarioOptions]:
    own = parameters_of(SimulatorSettings)
    if values.get("file"):
        values = {"scenario": "ngsim", **values}
    settings = SimulatorSettings(**{name: value for name, value in values.items() if name in own})
    options = {name: value for name, value in values.items() if name not in own}
    if settings.follow != "trajectory" and options.setdefault("vehicle", "rear_axle") != "rear_axle":
        raise ValueError(f"follow {settings.follow} needs the vehicle rear_axle, not {options['vehicle']}")
    return settings, ScenarioOptions().replace(**options)
