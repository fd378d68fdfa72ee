"""What is remembered of one object, and what is assumed of the sensor and the ego."""

import math
from typing import NamedTuple

import numpy as np

from cpto_planner.model.compiled import inlined
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.geometry import Box
from cpto_planner.model.state import BICYCLE, PERSON

POSITION, VELOCITY, ACCELERATION = 0, 2, 4  # Where each pair (x, y) begins in a track's state.
ALONG, ACROSS = 0, 1  # The road.
BOX_WANDER, LARGEST_BOX = 0.25, 8.0  # Of the root of a box's area, which counts up to this in m².

TRACK = np.dtype(
    [
        ("id", "f8"),  # NaN for a raw detection.
        ("report", "i8"),  # Its row in the last frame, or -1.
        ("first_path", "i8"),  # Its predictions, among the tracker's.
        ("paths", "i8"),
        ("state", "f8", (6,)),  # In the map frame.
        ("covariance", "f8", (6, 6)),
        ("surprise", "f8", (4,)),  # Running mean of the normalised innovations, by order plus axis.
        *((name, "f8") for name in ("s", "d", "road_heading", "road_curvature")),  # Where it is on the road.
        ("last_report", "f8", (5,)),  # x and y, how fast they had changed, and over what time.
        ("anchor", "f8", (2,)),  # Where it was a while ago.
        ("displacement", "f8"),  # From there, when it was last reported.
        ("heading", "f8"),  # Of its box, which may be the wrong way round.
        ("length", "f8"),
        ("width", "f8"),
        ("scale", "f8"),  # Below 1 in a model world, where all is smaller and slower.
        ("kind", "i8"),
        ("kind_votes", "f8"),  # The lead of that kind over all others.
        ("existence", "f8"),
        ("log_odds", "f8"),
        ("last_existence", "f8"),  # When it was last reported.
        ("silence_chance", "f8"),  # Of the current run of misses, were the object real.
        ("hits", "f8"),
        ("gaps", "f8"),  # Runs of misses.
        ("misses", "f8"),
        ("longest_silence", "f8"),  # s
        ("unseen_for", "f8"),  # s
        ("missed_for", "f8"),  # s of that in which it should have been seen
        ("travel", "f8"),  # m along the road
        ("usual_speed", "f8"),
        ("angles", "f8", (2,)),  # Of its last reported velocity and box, or NaN.
        ("turning", "f8", (2,)),  # How fast those have lately changed.
        ("turn_rate", "f8"),
        ("follows_road", "?"),
        ("has_speed", "?"),  # Its velocity is reported.
        ("missed", "?"),  # In the last frame.
        ("follower", "?"),  # Behind in the ego's lane.
    ],
    align=True,
)


class Sensor(NamedTuple):
    sharp_range: float
    blind_range: float
    track_memory: float
    min_existence: float

    @classmethod
    def of(cls, config: PlannerConfig) -> "Sensor":
        return cls._make(getattr(config, name) for name in cls._fields)


class Observer(NamedTuple):
    """The ego, as far as it decides what can be seen."""

    box: Box
    speed: float
    s: float
    d: float
    right_edge: float
    left_edge: float


@inlined
def box_of_track(track: np.record) -> Box:
    return track.state[0], track.state[1], track.heading, track.length / 2, track.width / 2


@inlined
def is_vulnerable(kind: int) -> bool:
    return kind in (BICYCLE, PERSON)


@inlined
def has_moved(track: np.record) -> float:
    """From 0 to 1. A box wanders over its object as the view changes, which a filter takes for a velocity."""
    wander = BOX_WANDER * math.sqrt(min(track.length * track.width, LARGEST_BOX))
    return 1.0 if track.has_speed else min(max(2.0 * track.displacement / wander - 1.5, 0.0), 1.0)
