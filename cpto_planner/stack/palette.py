"""The colours and captions that RViz and the pictures share."""

from typing import NamedTuple

from cpto_planner.model.plan import Plan, PlanStatus, Trajectory

INK = "#1d2733"
MUTED = "#66717e"
ROAD = "#e6e9ee"
CLOSED_LANE = "#f3f4f6"
MARKING = "#aab2bd"
ONCOMING = "#e0b000"
EGO = "#d62839"
REAL = "#7d8896"
GHOST = "#a06cd5"
CERTAIN = "#14324f"
DOUBTFUL = "#f28c00"
OCCLUDED = "#c9b27c"
CANDIDATES = ("#1f77d0", "#12a579", "#c9479b", "#00a8c6", "#8a9a00")  # The first is the selected one's.

LONGEST_REASON = 80  # characters


class Branch(NamedTuple):
    trajectory: Trajectory
    colour: str
    caption: str  # Empty for a candidate that only repeats an earlier one.
    is_selected: bool


def branches(plan: Plan) -> list[Branch]:
    """One for each candidate. It keeps its colour from cycle to cycle, unless it is selected."""
    found = []
    selected = plan.candidates.index(plan.candidates[plan.selected])
    for index, candidate in enumerate(plan.candidates):
        first = plan.candidates.index(candidate)
        place = 0 if first == selected else first or selected
        colour = CANDIDATES[place and 1 + (place - 1) % (len(CANDIDATES) - 1)]
        found.append(Branch(candidate, colour, _caption(plan, index) * (first == index), first == selected))
    return found


def status_text(plan: Plan) -> str:
    return shortened(f"{plan.status}: {plan.reason}" if plan.reason else str(plan.status), LONGEST_REASON)


def status_colour(plan: Plan) -> str:
    return MUTED if plan.status is PlanStatus.OK else EGO


def shortened(text: str, length: int) -> str:
    """RViz's font has no ellipsis."""
    return text if len(text) <= length else text[: max(length - 3, 1)].rstrip() + "..."


def _caption(plan: Plan, index: int) -> str:
    label = plan.labels[index] if index < len(plan.labels) else ""
    share = f"{plan.weights[index]:.0%} " if index < len(plan.weights) else ""
    return share + (label or f"candidate {index}")
