"""What the planner is told: its own state and the reported objects, in the map frame and SI units."""

import math
import numbers
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]

CAR_LENGTH = 4.6
CAR_WIDTH = 1.8
MAX_OBSTACLES = 5000  # Beyond this the input is a raw sensor cloud, not an object list.


@dataclass(frozen=True, slots=True)
class EgoState:
    """The centre of the ego's footprint. `acceleration` is along the path."""

    x: float
    y: float
    heading: float = 0.0
    speed: float = 0.0
    acceleration: float = 0.0
    yaw_rate: float = 0.0

    def __post_init__(self) -> None:
        for name in self.__slots__:
            object.__setattr__(self, name, finite_float(f"ego {name}", getattr(self, name)))


@dataclass(frozen=True, slots=True, kw_only=True)
class Obstacle:
    """One reported object. Without an `id` it is matched to a track by position."""

    id: int | None = None
    x: float
    y: float
    vx: float = 0.0
    vy: float = 0.0
    heading: float = math.nan  # Unknown: taken from the velocity, or from the road at rest.
    length: float = CAR_LENGTH
    width: float = CAR_WIDTH
    existence: float = 1.0


OBSTACLE_FIELDS = tuple(field.name for field in fields(Obstacle))
ID, X, Y, VX, VY, HEADING, LENGTH, WIDTH, EXISTENCE = range(len(OBSTACLE_FIELDS))

Obstacles = Iterable[Obstacle] | FloatArray


def obstacle_table(obstacles: Obstacles) -> FloatArray:
    """One row an object, in the columns of `OBSTACLE_FIELDS`. NaN stands for a value that is not known."""
    if isinstance(obstacles, np.ndarray) and obstacles.dtype != object:
        table = np.require(obstacles, np.float64, ["C", "W"])
    else:
        table = np.array(
            [
                (_numeric_id(o.id), o.x, o.y, o.vx, o.vy, o.heading, o.length, o.width, o.existence)
                for o in obstacles
            ],
            dtype=np.float64,
        )
    if table.size == 0:
        return np.empty((0, len(OBSTACLE_FIELDS)))
    if table.ndim != 2 or table.shape[1] != len(OBSTACLE_FIELDS):
        raise ValueError(f"obstacles: a table needs the columns {OBSTACLE_FIELDS}, not shape {table.shape}")
    return table


def finite_float(name: str, value: Any) -> float:
    """`value` as a Python float, or a ValueError that names it."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a number, not {value!r}") from None
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}")
    return number


def _numeric_id(identifier: Any) -> float | None:
    if identifier is None or isinstance(identifier, float):
        return identifier
    if isinstance(identifier, int | numbers.Integral):
        return int(identifier) % (2**53 - 111)  # A prime: long ids stay distinct as floats.
    return zlib.crc32(str(identifier).encode())
