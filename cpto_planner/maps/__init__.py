"""Lanelet2 and CommonRoad maps: from a start and a goal to a Road."""

from cpto_planner.maps.errors import MapError
from cpto_planner.maps.files import load_map
from cpto_planner.maps.lanelet import Lanelet, Neighbour
from cpto_planner.maps.road_map import RoadMap
from cpto_planner.maps.route import Route, route_along

__all__ = ["Lanelet", "MapError", "Neighbour", "RoadMap", "Route", "load_map", "route_along"]
