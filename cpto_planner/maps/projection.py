"""Where a Lanelet2 map's nodes lie in the map frame."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path

import yaml
from lanelet2.core import GPSPoint
from lanelet2.io import Origin
from lanelet2.projection import LocalCartesianProjector, UtmProjector

from cpto_planner.maps.errors import MapError
from cpto_planner.maps.osm import Node, Pair

PROJECTOR_FILE = "map_projector_info.yaml"  # Autoware keeps it beside the map.
MGRS_SQUARE = 100_000.0  # m
AGREEMENT = 0.5  # m

Projection = Callable[[Pair], Pair]


def positions_of(nodes: Mapping[int, Node], folder: Path, origin: Pair | None) -> dict[int, Pair]:
    local = {key: node.local for key, node in nodes.items() if node.local}
    geographic = {key: node.geographic for key, node in nodes.items() if node.geographic}
    if len(local) == len(nodes) and (origin is None or len(set(geographic.values())) < 2):
        return local
    if len(geographic) < len(nodes):
        known, names = (
            (local, "local_x and local_y") if len(local) > len(geographic) else (geographic, "lat and lon")
        )
        raise MapError(f"node {next(key for key in nodes if key not in known)} has no {names}")
    for key, place in geographic.items():
        _checked(f"node {key}", place)
    if origin is None:
        project = _stated(folder / PROJECTOR_FILE) or _mgrs(next(iter(geographic.values())))
    else:
        project = _about(UtmProjector, _checked("the origin", origin))
    try:
        positions = {key: project(place) for key, place in geographic.items()}
    except RuntimeError as error:
        raise MapError(f"its nodes are too far from its origin or from each other: {error}") from error
    if origin is None and any(math.dist(place, positions[key]) > AGREEMENT for key, place in local.items()):
        lacking = next(key for key in nodes if key not in local)
        raise MapError(f"node {lacking} has no local_x and local_y, though others have")
    return positions


def _checked(name: str, place: Pair) -> Pair:
    try:
        latitude, longitude = map(float, place)
        if abs(latitude) <= 90.0 and abs(longitude) <= 180.0:
            return latitude, longitude
    except (TypeError, ValueError):
        pass
    raise MapError(f"{name} must have a latitude and a longitude in degrees, not {place!r:.60}")


def _about(kind: type, origin: Pair) -> Projection:
    return _shifted(kind(Origin(*origin)), 0.0, 0.0)


def _mgrs(first: Pair) -> Projection:
    """UTM from the corner of the first node's square."""
    projector = UtmProjector(Origin(*first), False, False)
    point = projector.forward(GPSPoint(*first, 0.0))
    return _shifted(projector, point.x // MGRS_SQUARE * MGRS_SQUARE, point.y // MGRS_SQUARE * MGRS_SQUARE)


def _shifted(projector: UtmProjector, east: float, north: float) -> Projection:
    def project(place: Pair) -> Pair:
        point = projector.forward(GPSPoint(*place, 0.0))
        return point.x - east, point.y - north

    return project


def _stated(file: Path) -> Projection | None:
    """None for MGRS."""
    if not file.is_file():
        return None
    try:
        info = yaml.safe_load(file.read_bytes())
        name = str(info["projector_type"])
        if name == "MGRS":
            return None
        if not (
            kind := {"LocalCartesianUTM": UtmProjector, "LocalCartesian": LocalCartesianProjector}.get(name)
        ):
            raise MapError(
                f"with the projector_type {name:.40} of {file.name}, every node needs local_x and local_y"
            )
        return _about(
            kind,
            _checked(
                f"map_origin in {file.name}",
                (info["map_origin"]["latitude"], info["map_origin"]["longitude"]),
            ),
        )
    except (yaml.YAMLError, KeyError, TypeError) as error:
        raise MapError(
            f"{file.name} beside it needs projector_type, and map_origin's latitude and longitude"
        ) from error
