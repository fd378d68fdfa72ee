"""NGSIM vehicle trajectories: reading the files in their many forms, and replaying the freeway ones."""

from .centerlines import is_centerline_file, read_centerlines
from .reader import read_recordings
from .recording import Recording
from .traffic import RecordedTraffic, load_traffic, traffic_of

__all__ = [
    "RecordedTraffic",
    "Recording",
    "is_centerline_file",
    "load_traffic",
    "read_centerlines",
    "read_recordings",
    "traffic_of",
]
