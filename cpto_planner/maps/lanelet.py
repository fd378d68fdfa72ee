"""A map as plain data, whichever library read it: lanelets, by any key."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cpto_planner.maps.polyline import SPACING, Polyline, as_complex
from cpto_planner.model.path_points import ComplexArray
from cpto_planner.model.state import FloatArray

Key = Hashable
NARROWEST_LANE = 2.2  # m. A car and its mirrors.
_RECENTRING = 0.25  # Metres that the centre may be corrected by, per metre from the lanelet's ends.


class Neighbour(NamedTuple):
    key: Key
    oncoming: bool = False


@dataclass(frozen=True, eq=False)
class Lanelet:
    """A stretch of one lane. Its bounds are (n, 2) points in driving order.

    Name a neighbour only if a car may cross the line between the two.
    """

    left_bound: ArrayLike
    right_bound: ArrayLike
    successors: Sequence[Key] = ()
    left: Neighbour | None = None
    right: Neighbour | None = None
    speed_limit: float = math.inf  # m/s

    @cached_property
    def bounds(self) -> tuple[Polyline, Polyline]:
        """Right, then left."""
        return Polyline(as_complex(self.right_bound)), Polyline(as_complex(self.left_bound))

    @cached_property
    def centre(self) -> Polyline:
        right, left = self.bounds
        count = int(max(right.length, left.length) / SPACING) + 2
        middle = (right.spread(count) + left.spread(count)) / 2
        # Past a bend, equal shares of the two bounds are no longer abreast, and their middle is off centre.
        to_end = np.minimum(np.arange(count), np.arange(count)[::-1]) * SPACING
        most = np.minimum(_RECENTRING * np.maximum(to_end - 1.0, 0.0), 1.0)
        error = np.clip((right.project(middle)[1] + left.project(middle)[1]) / 2, -most, most)
        return Polyline(middle - error * 1j * np.exp(1j * np.angle(np.gradient(middle))))

    @cached_property
    def length(self) -> float:
        return self.centre.length

    def widths(self, points: ComplexArray) -> FloatArray:
        """Of a lane with its centre at those points."""
        right, left = self.bounds
        return np.asarray(2 * np.minimum(np.abs(right.project(points)[1]), np.abs(left.project(points)[1])))

    @cached_property
    def outline(self) -> ComplexArray:
        return np.concatenate([as_complex(self.right_bound), as_complex(self.left_bound)[::-1]])

    @cached_property
    def box(self) -> tuple[complex, complex]:
        """Its lower left and upper right corner."""
        x, y = self.outline.real, self.outline.imag
        return complex(x.min(), y.min()), complex(x.max(), y.max())


Lanelets = Mapping[Any, Lanelet]


def predecessors_in(lanelets: Lanelets) -> dict[Key, list[Key]]:
    found = defaultdict(list)
    for key, lanelet in lanelets.items():
        for successor in lanelet.successors:
            found[successor].append(key)
    return found


def cross_section(lanelets: Lanelets, key: Key) -> dict[int, Neighbour]:
    """A lanelet and those abreast, by how many lanes to its left they lie, up to the first oncoming one."""
    slots, seen = {0: Neighbour(key)}, {key}
    for step in (-1, 1):
        slot = 0
        while not slots[slot].oncoming:
            inner = lanelets[slots[slot].key]
            neighbour = inner.left if step > 0 else inner.right
            if neighbour is None or neighbour.key in seen:
                break
            slot += step
            slots[slot] = neighbour
            seen.add(neighbour.key)
    return slots


def abreast(lanelets: Lanelets, key: Key) -> dict[Key, int]:
    """The slot of each lanelet that runs the same way beside this one, and of itself."""
    return {lane.key: slot for slot, lane in cross_section(lanelets, key).items() if not lane.oncoming}
