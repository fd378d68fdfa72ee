"""Where the ego is on a road that is sent anew. If that runs over itself, the pose alone does not say."""

import math

import numpy as np

from cpto_planner.model.reference_line import Line, frames_at, locate, project

LOOKS = np.geomspace(2.0, 1000.0, 24)  # m before and behind the ego at which two routes are compared
DIFFERENT = 5.0  # m apart
ALIKE = 0.5  # m by which a branch may be farther than the nearest, and rad by which its heading may differ


def same_place(old: Line, old_s: float, new: Line, pose: tuple[float, ...], width: float) -> float:
    """The s on `new`, on the branch whose past and future are most like the `old` line's at `old_s`."""
    x, y, heading = pose
    nearest = locate(new, x, y, heading)
    if not (len(old.table) and len(new.table)):
        return nearest
    s = np.arange(0.0, new.length + new.spacing, new.spacing)
    places = frames_at(new, s)
    distances = np.hypot(places[0] - x, places[1] - y)
    here = abs(project(new, x, y, nearest - 1.0, nearest + 1.0)[1])
    is_near = (distances < here + ALIKE + new.spacing) & (np.cos(places[2] - heading) > math.cos(ALIKE))
    branches = [nearest]
    for first in s[1:][is_near[1:] & ~is_near[:-1]].tolist() + [0.0] * bool(is_near[0]):
        foot = project(new, x, y, first - width, first + here + width)[0]
        if abs(foot - nearest) > width:
            branches.append(foot)
    return min(branches, key=lambda branch: _difference(old, old_s, new, branch))


def _difference(old: Line, old_s: float, new: Line, s: float) -> int:
    """At how many places the two lines part. A place that only one of them reaches counts far less."""
    looks = np.concatenate([-LOOKS, LOOKS])
    before, after = frames_at(old, old_s + looks), frames_at(new, s + looks)
    on_old, on_new = (
        line.closed | ((at > 0.0) & (at < line.length))
        for line, at in ((old, old_s + looks), (new, s + looks))
    )
    is_apart = np.hypot(before[0] - after[0], before[1] - after[1]) > DIFFERENT
    return int(len(looks) * (is_apart & on_old & on_new).sum() + (on_old != on_new).sum())
