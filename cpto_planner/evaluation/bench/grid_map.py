"""A town of square blocks, as a Lanelet2 file in Autoware's format, of any size."""

import cmath
import math
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

BLOCK = 100.0  # m between junctions
JUNCTION = 10.0  # m from a junction's centre to its streets
LANE = 3.5  # m
TURN_POINTS = 7
DIRECTIONS = (1, 1j, -1, -1j)

Pose = tuple[float, float, float]
Line = tuple[complex, ...]


class GridMap(NamedTuple):
    path: Path
    lanelets: int
    start: Pose  # In one corner.
    goal: Pose  # In the opposite one.


def write_grid_map(path: Path, lanelets: int = 10_000) -> GridMap:
    """The smallest square town with that many lanelets or more. Each street has one lane each way."""
    side = 2
    while _count(side) < lanelets:
        side += 1
    path.write_text("\n".join(_lines(side)), encoding="utf-8")
    far = BLOCK * (side - 1)
    return GridMap(
        path, _count(side), (BLOCK / 2, -LANE / 2, 0.0), (far + LANE / 2, far - BLOCK / 2, math.pi / 2)
    )


def _count(side: int) -> int:
    """Lanes of the streets, and ways through the inner junctions, those on the edge and the corners."""
    return 4 * side * (side - 1) + 12 * (side - 2) ** 2 + 6 * 4 * (side - 2) + 2 * 4


def _bounds(side: int) -> Iterator[tuple[Line, Line, str]]:
    """Each lanelet's left and right bound, and its speed limit in km/h."""
    junctions = [complex(x, y) for x, y in product(range(side), repeat=2)]
    for junction in junctions:
        arms = [
            way
            for way in DIRECTIONS
            if 0 <= (junction + way).real < side and 0 <= (junction + way).imag < side
        ]
        centre = junction * BLOCK
        for way in arms:
            left, right = (
                tuple(centre + way * (along - 1j * offset) for along in (JUNCTION, BLOCK - JUNCTION))
                for offset in (0.0, LANE)
            )
            yield left, right, "50"
        for arm, way in product(arms, arms):
            if arm != way:
                yield _turn(centre, -arm, way, 0.0), _turn(centre, -arm, way, LANE), "30"


def _turn(centre: complex, before: complex, after: complex, offset: float) -> Line:
    first = centre - before * (JUNCTION + 1j * offset)
    if before == after:
        return first, first + 2 * JUNCTION * before
    pivot, angle = centre + JUNCTION * (after - before), cmath.phase(after / before)
    return tuple(
        pivot + (first - pivot) * cmath.rect(1.0, angle * i / (TURN_POINTS - 1)) for i in range(TURN_POINTS)
    )


def _lines(side: int) -> Iterator[str]:
    nodes: dict[tuple[float, float], int] = {}
    ways: dict[tuple[int, ...], int] = {}

    def way_of(line: Line) -> int:
        refs = tuple(nodes.setdefault((round(p.real, 3), round(p.imag, 3)), len(nodes) + 1) for p in line)
        return ways.setdefault(min(refs, refs[::-1]), len(ways) + 1)

    lanelets = [(way_of(left), way_of(right), limit) for left, right, limit in _bounds(side)]
    middles = {left for left, _, _ in lanelets}
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<osm>'
    for (x, y), key in nodes.items():
        yield f'<node id="{key}" lat="" lon="">{_tags(local_x=x, local_y=y, ele=0)}</node>'
    for refs, key in ways.items():
        points = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        tags = _tags(type="line_thin", subtype="dashed" if key in middles else "solid")
        yield f'<way id="{len(nodes) + key}">{points}{tags}</way>'
    for key, (left, right, limit) in enumerate(lanelets, len(nodes) + len(ways) + 1):
        yield f'<relation id="{key}">'
        for role, way in (("left", left), ("right", right)):
            yield f'<member type="way" role="{role}" ref="{len(nodes) + way}"/>'
        yield _tags(type="lanelet", subtype="road", one_way="yes", speed_limit=limit) + "</relation>"
    yield "</osm>\n"


def _tags(**tags: object) -> str:
    return "".join(f'<tag k="{name}" v="{value}"/>' for name, value in tags.items())
