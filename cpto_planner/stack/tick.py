"""What one cycle gives: its plan, its diagnostics, and which inputs it had."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cpto_planner.model.plan import Plan
from cpto_planner.stack.ground import Ground
from cpto_planner.stack.health import Level
from cpto_planner.stack.messages import Message, nanoseconds
from cpto_planner.stack.rear_axle import AxlePlan
from cpto_planner.stack.settings import NodeSettings
from cpto_planner.stack.stop_lines import stop_at_checksum, stop_lines_checksum


def _stamp(message: Message) -> int:
    return nanoseconds(message.header.stamp)


# A recorder sees messages in another order than the node. So for a replay, the diagnostics name the last
# one of each input: under this key, by this number.
RECEIPTS: dict[str, tuple[str, Callable[[Message], int]]] = {
    "odometry": ("odometry_stamp_ns", _stamp),
    "obstacles": ("obstacles_stamp_ns", _stamp),
    "path": ("path_stamp_ns", _stamp),
    "stop_at": ("stop_at_checksum", stop_at_checksum),
    "stop_lines": ("stop_lines_checksum", stop_lines_checksum),
}


@dataclass(frozen=True, slots=True)
class Tick:
    """The outcome of one cycle. `outputs.py` turns it into messages."""

    stamp: int
    plan: Plan | None  # None: nothing is to be driven.
    frame: str
    child_frame: str
    level: Level
    message: str  # The plan's reason, and every current fault.
    values: dict[str, Any]
    settings: NodeSettings
    axle: AxlePlan | None = None
    ground: Ground = Ground()
    stop_at: float | None = None
    news: tuple[Level, str] = Level.OK, "ok"  # Level and message, without what was logged as it happened.
