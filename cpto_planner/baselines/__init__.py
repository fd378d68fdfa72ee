"""Reimplementations of the planners that the paper compares with, behind the same `plan()` call."""

from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.road import Road
from cpto_planner.planning.planner import Planner

__all__ = ["create_planner"]


def create_planner(road: Road, config: PlannerConfig | None = None) -> Planner:
    """A planner for any preset, baselines included."""
    config = config or PlannerConfig()
    if config.method == "bphto":
        from cpto_planner.baselines.bphto import BphtoStrategy

        return Planner(road, config, BphtoStrategy(road, config))
    if config.method == "batch_mpc":
        from cpto_planner.baselines.batch_mpc import BatchMpcStrategy

        return Planner(road, config, BatchMpcStrategy(road, config))
    if config.method == "control_tree":
        from cpto_planner.baselines.control_tree import ControlTreeStrategy

        return Planner(road, config, ControlTreeStrategy(road, config))
    return Planner(road, config)
