"""Consistent parallel trajectory optimisation for driving under uncertain perception."""

from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.plan import Plan, PlanStatus, Trajectory
from cpto_planner.model.state import EgoState, Obstacle

__version__ = "0.1.0"
__all__ = ["EgoState", "Obstacle", "Plan", "PlanStatus", "PlannerConfig", "Trajectory"]
