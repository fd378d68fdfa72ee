"""The record of a run: what the ego really did, and what it touched."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray


class Contact(NamedTuple):
    """The start of an overlap with one object."""

    time: float
    object: int
    at_fault: bool
    ahead: float  # Of the object's centre, along the road.
    left: float
    ego_speed: float


@dataclass(frozen=True, eq=False)
class Motion:
    """One entry a step, the start included."""

    road: Road
    dt: float
    x: FloatArray
    y: FloatArray
    heading: FloatArray
    s: FloatArray
    d: FloatArray
    nearest_distance: FloatArray  # Centre to centre; infinite on an empty road.
    spacing: FloatArray  # Along the road, to the nearest object.
    gap_ahead: FloatArray  # Bumper to bumper, to the next object in the ego's way.
    overlaps: FloatArray

    @property
    def t(self) -> FloatArray:
        return self.dt * np.arange(len(self.x), dtype=np.float64)

    @cached_property
    def road_heading(self) -> FloatArray:
        return self.road.to_map(self.s, self.d)[2]

    @cached_property
    def relative_heading(self) -> FloatArray:
        return (self.heading - self.road_heading + np.pi) % (2 * np.pi) - np.pi

    @cached_property
    def yaw_rate(self) -> FloatArray:
        return np.diff(np.unwrap(self.heading)) / self.dt

    def derivative(self, order: int) -> NDArray[np.complex128]:
        """A finite difference of map positions: along the road in its real part, across in its imaginary."""
        difference = np.diff(self.x + 1j * self.y, order) / self.dt**order
        middle = np.arange(len(difference)) + order / 2
        return difference * np.exp(-1j * np.interp(middle, np.arange(len(self.x)), self.road_heading))
