"""Every weight in the cost of a manoeuvre. The unit is a metre of progress at `REFERENCE_SPEED`.

What stands under *rules* is so dear that no progress can buy it, and the check refuses it anyway.
"""

REFERENCE_SPEED = 15.0  # m/s. At another target speed, losing the same time costs the same.

# Rules, for each second in which one is broken.
COLLISION = 3000.0
COLLISION_DEPTH = 6.0  # Times that, a metre: when every manoeuvre touches, lean away.
TOO_CLOSE = 600.0
OFF_ROAD = 600.0
OFF_ROAD_DEPTH = 400.0  # a metre
ASTRAY = 80.0  # a metre, for an ego that is over the edge already
WRONG_WAY = 600.0  # In an oncoming lane, with no time to finish.
UNSAFE_MERGE = 8000.0  # The square of the share by which a gap is too short.

# Other drivers, for each second.
CUT_OFF = 400.0
SURPRISE = 250.0  # The driver behind has not yet seen the ego move over.
STRUCK_FROM_BEHIND = 200.0  # Once.
TAILGATING = 150.0
SQUEEZE = 100.0  # Beside a car that drifts closer.
CLOSE_PASS, CLOSE_PASS_SPEED = 15.0, 4.0  # Within `side_margin`; the second for each m/s.

# Comfort, for each second and the square of the quantity. Along the road only the excess over comfort
# counts, so that standing still is never cheaper than driving on.
HARD_BRAKING, HARD_JERK = 1.0, 0.2
LATE_BRAKING = 0.25  # Not squared.
LATERAL_ACCELERATION, LATERAL_JERK = 0.3, 0.15

# Lanes, for each second.
OFF_CENTRE = 1.5  # a metre
OFF_TARGET = 5.0  # a lane
OVERTAKING = 5.0  # In an oncoming lane.
LATE_MERGE = 150.0  # In a lane that is about to end.

# Decisions, once each.
SWITCH, NUDGE, STRADDLE = 0.2, 1.5, 8.0
RASH = 3.0  # A new idea that does not wait for a second look.
AGILITY = 4.0  # For each unit above the usual.
DELAY = 0.4  # a second
JAM = 80.0  # More for a lane change in a jam.
UNSURE = 150.0  # And while the lead's braking is only feared, or the traffic behind not yet known.
UNSEEN_LANE = 500.0
AWAY_FROM_TARGET = 25.0
PACE, HASTE, CAUTION = 1.5, 40.0, 0.2
AIMLESS_PACE = 60.0  # Unless it averts a danger, a pace keeps moving, and serves a move sideways.
PACE_TIME, SLOWING = 2.0, 0.7  # a second, and a metre given up
RUDENESS = 5.0  # Slowing down without need is this many times worse with a car behind.
STUBBORNNESS = 0.3  # By which a manoeuvre must beat the one being driven.

# After the lookahead.
FUTURE_SHARE = 0.8  # Of the progress that is expected to be lost.
OFF_TARGET_TIME = 22.0  # s
WRONG_WAY_TIME = 6.0  # s
FROM_THE_GAP = 3.5  # a metre
