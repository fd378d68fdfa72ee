"""Somebody else's world. It moves the ego and the traffic in the map frame, and it is the judge."""

from typing import Any, NamedTuple, Protocol

from cpto_planner.model.state import FloatArray
from cpto_planner.sim.traffic import RoadPose
from cpto_planner.sim.vehicle import Vehicle


class SceneError(ValueError):
    """One scene cannot be driven. The message is one line, and names its file."""


class Orders(NamedTuple):
    """What a vehicle's stack tells the planner in one cycle."""

    target_speed: float
    target_lane: int | None = None
    stop_at: float | None = None


class Scenery(NamedTuple):
    """The real map, for pictures."""

    lanes: tuple[tuple[FloatArray, FloatArray], ...]  # The right and the left bound of each, as (n, 2).
    goals: tuple[FloatArray, ...] = ()  # Outlines.


class Host(Vehicle, Protocol):
    """`follow` moves the whole world on by one step."""

    sight: float  # m within which the ego is told of every object
    drives_itself: bool  # Its own driver has the ego's seat, and ignores commands.

    @property
    def is_over(self) -> bool: ...

    def objects(self) -> FloatArray:
        """As they are now, in the columns of `REPORT_FIELDS`."""

    def touched(self) -> set[float]:
        """The ids of the objects that the ego has hit, by the host's own test."""

    def orders(self, time: float, place: RoadPose, objects: FloatArray) -> Orders:
        """`objects` are the present ones, in road coordinates."""

    def verdict(self) -> dict[str, Any]:
        """The host's own figures, which take the place of ours of the same name."""
