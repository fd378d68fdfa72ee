"""Small maps for tests: as plain lanelets, and written as either format."""

import math

import numpy as np

from cpto_planner.maps import Lanelet, Neighbour

WIDTH = 3.5


def street(rows, *, piece=100.0, oncoming=(), limits=()):
    """Lanes along +x, from the right. A row has a letter for each piece of its lane, or a space.

    Keys are 100 × (row + 1) + piece. A lane in `oncoming` runs the other way; `limits` is by piece.
    """
    keys = {(r, i): 100 * (r + 1) + i for r, row in enumerate(rows) for i, c in enumerate(row) if c != " "}
    lanelets = {}
    for (r, i), key in keys.items():
        way = -1 if r in oncoming else 1
        x = np.array([i, i + 1])[::way] * piece
        left, right = (np.column_stack([x, [(r + side * way / 2) * WIDTH] * 2]) for side in (1, -1))
        beside = [
            Neighbour(keys[other, i], (other in oncoming) != (r in oncoming)) if (other, i) in keys else None
            for other in (r + way, r - way)
        ]
        successors = [keys[r, i + way]] if (r, i + way) in keys else []
        lanelets[key] = Lanelet(left, right, successors, *beside, limits[i] if limits else math.inf)
    return lanelets


def along(points, successors=(), width=WIDTH, **fields):
    """A lanelet round a centre line of complex points."""
    points = np.asarray(points, dtype=complex)
    normals = 1j * np.exp(1j * np.angle(np.gradient(points, edge_order=min(len(points) - 1, 2))))
    left, right = (points + side * width / 2 * normals for side in (1, -1))
    return Lanelet(*(np.column_stack([b.real, b.imag]) for b in (left, right)), successors, **fields)


def arc(centre, radius, begin, end):
    return centre + radius * np.exp(1j * np.radians(np.linspace(begin, end, 40)))


def tags(values):
    return "".join(f'<tag k="{name}" v="{value}"/>' for name, value in values.items())


def local_node(key, x, y):
    return f'<node id="{key}" lat="" lon="">{tags({"local_x": x, "local_y": y})}</node>'


def osm(lanelets, *, node=local_node, line="dashed", extra=None, tail=""):
    """`extra` is more XML for some lanelets. A shared bound is one way, so it runs against one of them."""
    nodes, ways, relations = {}, {}, []
    for key, lanelet in lanelets.items():
        members = ""
        for role, bound in (("left", lanelet.left_bound), ("right", lanelet.right_bound)):
            refs = tuple(nodes.setdefault(tuple(p), len(nodes) + 1) for p in np.round(bound, 2).tolist())
            way = ways.setdefault(min(refs, refs[::-1]), 5000 + len(ways))
            members += f'<member type="way" role="{role}" ref="{way}"/>'
        values = {"type": "lanelet", "subtype": "road"}
        if math.isfinite(lanelet.speed_limit):
            values["speed_limit"] = lanelet.speed_limit * 3.6
        relations.append(
            f'<relation id="{key}">{members}{tags(values)}{(extra or {}).get(key, "")}</relation>'
        )
    marking = tags({"type": "line_thin", "subtype": line})
    return "\n".join(
        [
            '<?xml version="1.0" encoding="UTF-8"?>\n<osm>',
            *(node(1000 + key, *point) for point, key in nodes.items()),
            *(
                f'<way id="{key}">'
                + "".join(f'<nd ref="{1000 + ref}"/>' for ref in refs)
                + f"{marking}</way>"
                for refs, key in ways.items()
            ),
            *relations,
            f"{tail}</osm>\n",
        ]
    )


def commonroad(lanelets, *, start=(10.0, 0.0, 0.0), goal="", named=True, kinds=None):
    """With one planning problem. `goal` is the XML of its position."""
    parts, signs = [], []
    for key, lanelet in lanelets.items():
        xml = "".join(
            f"<{name}>" + "".join(_point(*point) for point in bound) + f"</{name}>"
            for name, bound in (("leftBound", lanelet.left_bound), ("rightBound", lanelet.right_bound))
        )
        xml += "".join(f'<successor ref="{successor}"/>' for successor in lanelet.successors)
        for name, other in (("adjacentLeft", lanelet.left), ("adjacentRight", lanelet.right)):
            if other and named:
                xml += f'<{name} ref="{other.key}" drivingDir="{"opposite" if other.oncoming else "same"}"/>'
        xml += f"<laneletType>{(kinds or {}).get(key, 'urban')}</laneletType>"
        if math.isfinite(lanelet.speed_limit):
            xml += f'<trafficSignRef ref="{9000 + key}"/>'
            signs.append(
                f'<trafficSign id="{9000 + key}"><trafficSignElement><trafficSignID>274</trafficSignID>'
                f"<additionalValue>{lanelet.speed_limit}</additionalValue></trafficSignElement>"
                f"<position>{_point(0, 0)}</position></trafficSign>"
            )
        parts.append(f'<lanelet id="{key}">{xml}</lanelet>')
    state = {"orientation": start[2], "time": 0, "velocity": 5.0, "yawRate": 0.0, "slipAngle": 0.0}
    return "\n".join(
        [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<commonRoad timeStepSize="0.1" commonRoadVersion="2020a" author="" affiliation="" source="" '
            'benchmarkID="ZAM_Made-1_1_T-1" date="2026-01-01">',
            "<location><geoNameId>-999</geoNameId><gpsLatitude>999</gpsLatitude>"
            "<gpsLongitude>999</gpsLongitude></location><scenarioTags><urban/></scenarioTags>",
            *parts,
            *signs,
            f'<planningProblem id="1"><initialState><position>{_point(*start[:2])}</position>',
            *(f"<{name}><exact>{value}</exact></{name}>" for name, value in state.items()),
            "</initialState><goalState>" + (goal and f"<position>{goal}</position>"),
            "<time><intervalStart>0</intervalStart><intervalEnd>100</intervalEnd></time>",
            "</goalState></planningProblem></commonRoad>\n",
        ]
    )


def _point(x, y):
    return f"<point><x>{x}</x><y>{y}</y></point>"
