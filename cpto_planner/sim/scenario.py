"""All that fixes one run."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.presets import PRESETS
from cpto_planner.model.road import Road
from cpto_planner.sim.host import Host, Scenery
from cpto_planner.sim.options import ScenarioOptions
from cpto_planner.sim.sensor import Sensor
from cpto_planner.sim.traffic import RoadPose, Traffic

OWN_OVERRIDES: dict[str, dict[str, Any]] = {
    "lane_change": {"consensus_steps": 8},
    "hidden": {"occlusion": True},
}
HORIZON = 4.0  # s
TRUNK = 0.6  # s, in a world that dictates its time step


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    seed: int
    options: ScenarioOptions
    road: Road  # The lanes that the ego may use.
    start: RoadPose
    traffic: Callable[[], Traffic]  # Makes the traffic anew for each run.
    steps: int
    dt: float = 0.1
    target_lane: int | None = None
    closed_lanes: tuple[float, ...] = ()  # Beside the road, for pictures.
    replaced: int | None = None  # The recorded car whose place the ego took.
    driver_speed: float = math.nan  # That car's mean speed, capped at the target speed.
    warnings: tuple[str, ...] = ()
    start_heading: float = 0.0  # From the road's.
    scale: float = 1.0  # Of a model world.
    drives_to_the_end: bool = False  # Else the run ends before the path does.
    vehicle_parameters: Mapping[str, Any] = field(default_factory=dict)  # For the planner.
    host: Callable[[], Host] | None = None  # Makes somebody else's world, in place of `traffic` and our ego.
    scenery: Scenery | None = None
    title: str = ""  # Which of the host's worlds it is.

    @property
    def target_speed(self) -> float:
        return self.options.target_speed

    @property
    def sensor(self) -> Sensor:
        options = self.options
        phantoms = self.name == "phantoms"
        return Sensor(self.seed, options.rear_range, phantoms, options.report_certain, options.report_ids)

    @property
    def planner_overrides(self) -> dict[str, Any]:
        """The planner's parameters that belong to the scenario."""
        overrides = {"dt": self.dt, "horizon_steps": round(HORIZON / self.dt), **self.vehicle_parameters}
        if self.host:
            overrides["consensus_steps"] = math.ceil(TRUNK / self.dt - 1e-9)
        return overrides | OWN_OVERRIDES.get(self.name, {})

    def planner_config(self, preset: str = "default", **overrides: Any) -> PlannerConfig:
        """The preset for this scenario. What the preset itself sets, such as no consensus, stays."""
        own = PRESETS.get(preset, {})
        values = {name: value for name, value in self.planner_overrides.items() if name not in own}
        if self.name == "lane_change" and own.get("method") in ("paper", "bphto"):
            values["candidates"] = 3
        for name in ("target_speed", "vehicle_length", "vehicle_width"):
            values[name] = getattr(self.options, name)
        return PlannerConfig.preset(preset, **(values | {"dt": self.dt} | overrides))
