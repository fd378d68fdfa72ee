"""The belief that an object exists.

A tracked object's reported existence is such a belief already. A raw box is evidence, which is summed as log
odds. For both, silence counts by how unlikely it would be if the object were real.
"""

import math

import numpy as np

from cpto_planner.model.compiled import inlined
from cpto_planner.model.geometry import clamp
from cpto_planner.perception.objects import CERTAIN, PROBABLE
from cpto_planner.perception.track import Sensor, has_moved, is_vulnerable

# Raw boxes, in log odds. Most first boxes are false, and false boxes last a frame or two.
FIRST_BOX = -6.0
NEUTRAL_SCORE = 2.0  # The logit of a score that real and false boxes reach equally often.
SCORE_WEIGHT, REPEAT_WEIGHT = 0.9, 0.4  # Of a score's logit. Scores in a row are far from independent.
TAIL = 0.1
SMALL_OBJECT = 1.6  # People and cyclists score lower than cars, real or false, so a score says more.
FALSE_REPEAT = 0.4  # Chance that a false box comes again in the next frame.
LEAST_GAIN = 0.5  # Of a box where it was expected, however low its score: so any detector gets believed.
WALKING, WALKING_HITS = 0.6, 3  # More for each box of someone who is seen to move. False boxes stay put.
SUREST, FORGOTTEN = 8.0, -9.0
SURE_RANGE, LARGE_MISSED = 50.0, 0.6  # Within this in m, a vehicle is missed that much less often.
SMALL_MISSED = 0.7  # People and cyclists are missed so often that a miss counts only this much.

VANISHING = 0.02  # Chance that a doubtful tracked object proves false in one frame.
STEADY_HITS = 12.0  # After this many, its own record says how often it is missed.
TRUSTED_HITS, TRUSTED_SILENCE = 10.0, 0.18  # A tracker's steady object that is missing close by has gone.
PATIENCE = 2.0  # Times its longest silence so far, for which an object is kept.
HIDDEN_MEMORY = 3.0  # Times `track_memory`, for which an object is kept behind another.


@inlined
def _logit(chance: float) -> float:
    return math.log(clamp(chance, 1e-6, 1.0 - 1e-6) / clamp(1.0 - chance, 1e-6, 1.0))


@inlined
def _chance(log_odds: float) -> float:
    return 1.0 / (1.0 + math.exp(-log_odds))


@inlined
def count_hit(track: np.record, score: float, is_raw: bool, coincidence: float) -> None:
    """`coincidence` is how much likelier a new false box is at that place than the track's own."""
    if not is_raw or score >= 1.0:
        track.log_odds, track.existence = clamp(_logit(score), FORGOTTEN, SUREST), score
    else:
        strength = _logit(score) - NEUTRAL_SCORE
        if strength > 0.0:  # False scores have thin tails.
            strength *= (1.0 + TAIL * strength) * (SMALL_OBJECT if is_vulnerable(track.kind) else 1.0)
        if track.hits == 0:
            track.log_odds = FIRST_BOX + SCORE_WEIGHT * strength
        else:
            gain = max(REPEAT_WEIGHT * strength - math.log(FALSE_REPEAT), LEAST_GAIN)
            gain += WALKING * is_vulnerable(track.kind) * has_moved(track) * (track.hits >= WALKING_HITS)
            track.log_odds += gain - math.log(1.0 + coincidence / FALSE_REPEAT)
            track.log_odds = max(track.log_odds, FIRST_BOX + SCORE_WEIGHT * strength)
        track.log_odds = clamp(track.log_odds, FORGOTTEN, SUREST)
        track.existence = _chance(track.log_odds)
    track.hits += 1
    track.longest_silence = max(track.longest_silence, track.missed_for)
    track.last_existence, track.silence_chance = track.existence, 1.0
    track.unseen_for = track.missed_for = 0.0
    track.missed = False


@inlined
def _miss_chance(track: np.record) -> float:
    """By its own record. Misses come in runs, so going missing and staying so are counted apart."""
    if track.missed:
        return float((track.misses - track.gaps + 2.0) / (track.misses + 2.5))
    prior_gaps = 1.0 / (1.0 + (track.hits / STEADY_HITS) ** 2)
    return float((track.gaps + prior_gaps) / (track.hits + 2.0))


@inlined
def survives_miss(track: np.record, elapsed: float, distance: float, is_hidden: bool, sensor: Sensor) -> bool:
    """What is probably real stays so until it is forgotten: a gap in the reports is no reason to hit it."""
    is_probable = track.last_existence > PROBABLE
    if is_hidden and is_probable:
        return bool(track.unseen_for <= HIDDEN_MEMORY * sensor.track_memory)
    chance = _miss_chance(track)
    track.gaps += not track.missed
    track.misses, track.missed_for, track.missed = track.misses + 1, track.missed_for + elapsed, True
    track.silence_chance *= chance
    is_raw = math.isnan(track.id)
    if track.last_existence >= CERTAIN:
        is_trusted = not is_raw and track.gaps == 1 and track.hits >= TRUSTED_HITS
        if is_trusted and distance < sensor.sharp_range and not is_vulnerable(track.kind):
            return bool(track.missed_for <= min(TRUSTED_SILENCE, sensor.track_memory))
    elif is_raw:
        is_large = distance < SURE_RANGE and not is_vulnerable(track.kind)
        track.log_odds += math.log(chance * (LARGE_MISSED if is_large else 1.0)) * (
            SMALL_MISSED if is_vulnerable(track.kind) else 1.0
        )
        track.existence = _chance(track.log_odds)
    else:
        track.existence = track.last_existence * track.silence_chance / (track.silence_chance + VANISHING)
        if distance < sensor.sharp_range and not is_probable:
            return False
    memory = clamp(PATIENCE * track.longest_silence, sensor.track_memory, HIDDEN_MEMORY * sensor.track_memory)
    if track.hits > 1 and is_vulnerable(track.kind):  # They are missed for longer.
        memory = max(memory, PATIENCE * sensor.track_memory)
    return bool(track.log_odds >= FORGOTTEN and track.missed_for <= memory)
