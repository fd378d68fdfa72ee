"""The user's stop line, as a place on the road."""

import math

from cpto_planner.model.road import Road

SAME_LINE = 2.0  # m by which a line may move from cycle to cycle


class StopLine:
    """A line that the ego overshoots still holds it. One that was behind it from the first does not."""

    def __init__(self, half_length: float) -> None:
        self._half_length, self._held = half_length, math.inf

    def forget(self) -> None:
        self._held = math.inf

    def shift(self, distance: float) -> None:
        """For a road on which the ego's s is that much greater."""
        self._held += distance

    def place(self, stop_at: float | None, s: float, road: Road) -> float:
        """Its s for an ego at `s`, or infinity."""
        if stop_at is None:
            self.forget()
            return math.inf
        tail, error = s - self._half_length, stop_at - self._held
        if road.closed and math.isfinite(error):
            error = math.remainder(error, road.length)
        if abs(error) < SAME_LINE:
            self._held += error
        elif road.closed:
            self._held = tail + (stop_at - tail) % road.length
        else:
            self._held = stop_at if stop_at > tail else math.inf
        return self._held
