"""The points of the reference line: a chain's centres, blended from one lane into the next at its changes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, minimum_filter1d, uniform_filter1d

from cpto_planner.maps.chain import Chain, Change, backward, room_for
from cpto_planner.maps.lanelet import NARROWEST_LANE, Key, Lanelets
from cpto_planner.maps.polyline import SPACING, Polyline, stations_of
from cpto_planner.model.path_points import ComplexArray
from cpto_planner.model.state import CAR_LENGTH, FloatArray

LONGEST_BLEND = 120.0  # m. One lane at 35 m/s then takes under 2 m/s² sideways.
WIDTH_SPREAD = 0.3  # m by which a lane of one nominal width may narrow
EASING_LENGTH = 0.5  # Lane widths.
COMFORTABLE_LANE = 2.8  # m. Easing leaves a lane at least this wide.


class Spine(NamedTuple):
    """Arrays with an entry for each point."""

    points: ComplexArray
    widths: FloatArray
    owners: NDArray[np.intp]  # Into `keys`: the lanelet that the point lies on.
    blending: NDArray[np.bool_]
    keys: list[Key]

    @property
    def nominal_width(self) -> float:
        """Nearer the narrowest than the usual: a Road rounds kinks off within this width everywhere."""
        narrowest = max(self.widths.min() + WIDTH_SPREAD, COMFORTABLE_LANE)
        return round(float(min(np.median(self.widths), narrowest)), 2)

    def part(self, which: slice | np.ndarray) -> "Spine":
        return Spine(
            self.points[which], self.widths[which], self.owners[which], self.blending[which], self.keys
        )

    def after(self, other: "Spine") -> "Spine":
        return Spine(
            np.append(other.points, self.points),
            np.append(other.widths, self.widths),
            np.append(other.owners, self.owners + len(other.keys)),
            np.append(other.blending, self.blending),
            other.keys + self.keys,
        )

    def key_at(self, index: int | np.intp) -> Key:
        return self.keys[self.owners.take(index, mode="clip")]

    def stretches(self) -> Iterator[tuple[Key, slice]]:
        firsts = np.flatnonzero(np.diff(self.owners, prepend=-1)).tolist()
        for first, end in zip(firsts, [*firsts[1:], len(self.owners)], strict=True):
            yield self.keys[self.owners[first]], slice(first, end)


def spine_of(
    lanelets: Lanelets, chain: Chain, start: complex, goal: complex, behind: float, after: list[Key]
) -> tuple[Spine, float, float]:
    """With lanelets for `behind` before the chain, and `after` it. Also the start's and goal's station."""
    keys = [*chain.keys, *after]
    spine = _centres(lanelets, keys)
    for change in chain.changes:
        _blend(lanelets, spine, change, *room_for(lanelets, chain, change, start, goal))
    earlier = backward(lanelets, spine.keys[spine.owners[0]], behind)
    at_start, at_goal = np.searchsorted(_sections(lanelets, keys), [0, len(chain.keys) - 1])
    if earlier:
        before = _centres(lanelets, earlier)
        spine = spine.after(before)
        at_start, at_goal = at_start + len(before.points), at_goal + len(before.points)
    stations = stations_of(spine.points)

    def station(point: complex, key: Key, first: int) -> float:
        centre = lanelets[key].centre
        guess = np.interp(centre.station_of(point), centre.stations, stations[first:][: len(centre.points)])
        # Where lanelets meet aslant, the point may be abreast of the next one's centre.
        low, high = np.searchsorted(stations, [guess - CAR_LENGTH, guess + CAR_LENGTH])
        return float(stations[low] + Polyline(spine.points[low : high + 1]).station_of(point))

    return spine, station(start, chain.keys[0], at_start), station(goal, chain.keys[-1], at_goal)


def cut(
    spine: Spine, at_start: float, at_goal: float, behind: float, beyond: float
) -> tuple[Spine, FloatArray]:
    """Even points over the stretch that is asked for, less any taper outside the trip, and their stations."""
    stations = stations_of(spine.points)
    narrow = stations[spine.widths < min(NARROWEST_LANE, 0.7 * np.median(spine.widths))]
    begin = narrow[narrow < at_start - CAR_LENGTH].max(initial=max(at_start - behind, 0.0))
    end = narrow[narrow > at_goal + CAR_LENGTH].min(initial=min(at_goal + beyond, stations[-1]))
    begin = max(min(begin, end - CAR_LENGTH), 0.0)
    even = np.linspace(begin, end, max(math.ceil((end - begin) / SPACING), 2) + 1)
    nearest = np.minimum(np.searchsorted(stations, even), len(stations) - 1)
    return spine.part(nearest)._replace(points=np.interp(even, stations, spine.points)), even


def eased(spine: Spine) -> Spine:
    """Without the corners that centres have where lanelets meet aslant. Arcs keep their radius."""
    reach = min(float(np.median(spine.widths)) * EASING_LENGTH / SPACING, len(spine.points) / 8)
    margin = int(8 * reach) + 1

    def blurred(points: ComplexArray) -> ComplexArray:
        return np.asarray(gaussian_filter1d(points, reach))

    once = blurred(np.pad(spine.points, margin, "reflect", reflect_type="odd"))
    moves = (2 * once - blurred(once))[margin:-margin] - spine.points
    sideways = np.abs((moves * np.exp(-1j * np.angle(np.gradient(spine.points)))).imag)
    spare = np.maximum(spine.widths - COMFORTABLE_LANE, 0.0) / 2
    allowed = minimum_filter1d(spare / np.maximum(np.maximum(sideways, spare), 1e-9), margin)
    share = uniform_filter1d(allowed, margin)
    return spine._replace(points=spine.points + share * moves, widths=spine.widths - 2 * share * sideways)


def _sections(lanelets: Lanelets, keys: list[Key]) -> NDArray[np.intp]:
    """For each point of those lanelets' centres, which of them it belongs to."""
    return np.repeat(np.arange(len(keys)), [len(lanelets[key].centre.points) for key in keys])


def _centres(lanelets: Lanelets, keys: list[Key]) -> Spine:
    points = np.concatenate([lanelets[key].centre.points for key in keys])
    widths = np.concatenate([lanelets[key].widths(lanelets[key].centre.points) for key in keys])
    return Spine(points, widths, _sections(lanelets, keys), np.zeros(len(points), dtype=bool), list(keys))


def _blend(lanelets: Lanelets, spine: Spine, change: Change, begin: float, end: float) -> None:
    """In place: the line comes along the lane that is left, and crosses over between `begin` and `end`."""
    shared = np.flatnonzero(
        (spine.owners >= change.first) & (spine.owners < change.first + len(change.leaving))
    )
    sections = spine.owners[shared] - change.first
    points, widths = [], []
    for key, other in zip(spine.keys[change.first :], change.leaving, strict=False):
        centre, leaving = lanelets[key].centre, lanelets[other]
        points.append(leaving.centre.at(centre.stations / centre.length * leaving.length))
        widths.append(leaving.widths(points[-1]))
    old_points, old_widths = np.concatenate(points), np.concatenate(widths)
    stations, new_widths = stations_of(spine.points[shared]), spine.widths[shared]
    within = (stations >= begin) & (stations <= end)
    if not change.first and not (within & (new_widths < NARROWEST_LANE) & (old_widths > new_widths)).any():
        return  # The start's own lane becomes a neighbour, unless the chain's is only just opening.
    middle, length = (begin + end) / 2, min(max(end - begin, 1e-3), LONGEST_BLEND)
    if len(both_fit := stations[within & (np.minimum(old_widths, new_widths) >= NARROWEST_LANE)]):
        middle = np.clip((both_fit[0] + both_fit[-1]) / 2, begin + length / 2, end - length / 2)
    share = np.clip((stations - middle) / length + 0.5, 0.0, 1.0)
    share = share**3 * (10.0 - 15.0 * share + 6.0 * share**2)  # The least jerk.
    spine.points[shared] = old_points + share * (spine.points[shared] - old_points)
    spine.widths[shared] = old_widths + share * (new_widths - old_widths)
    spine.owners[shared[share < 0.5]] = len(spine.keys) + sections[share < 0.5]
    spine.blending[shared] = (share > 0.0) & (share < 1.0)
    spine.keys.extend(change.leaving)
