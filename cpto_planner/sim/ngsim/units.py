"""NGSIM is in feet, but copies of it are in metres, some in only a few columns. The data shows which."""

from dataclasses import dataclass

import numpy as np
import polars as pl

FOOT = 0.3048
UNITS = {"feet": FOOT, "metres": 1.0}
_MOTORCYCLE = 1
# Each lies between what the thing can measure in metres and what it can measure in feet.
_CAR_LENGTH_DIVIDE = 7.5
_MOTORCYCLE_LENGTH_DIVIDE = 3.2
_TRUCK_WIDTH_DIVIDE = 3.5
_LANE_WIDTH_DIVIDE = 6.5
_SAMPLE_ROWS = 200_000


@dataclass(frozen=True)
class Units:
    position: str
    size: str
    warnings: tuple[str, ...]


def find_units(rows: pl.DataFrame, stated: str | None) -> Units:
    """`rows` are in the file's units, sorted by track and time."""
    rows = rows.head(_SAMPLE_ROWS)
    size, size_evidence = _size_unit(rows)
    position, position_evidence = _lane_unit(rows)
    ratio = _travel_over_speed(rows)
    warnings = []
    if _is_near(ratio, FOOT) and position != "feet":
        position, position_evidence = "metres", "Local_Y advances at 0.30 times the speed column"
    elif _is_near(ratio, 1 / FOOT) and position != "metres":
        position = "feet"
    elif ratio is not None and not any(_is_near(ratio, factor) for factor in (1.0, FOOT, 1 / FOOT)):
        warnings.append(
            f"positions advance at {ratio:.2g} times the speed column; speeds are taken from the positions"
        )
    if position is None:
        position, position_evidence = size or "feet", size_evidence
    if size is None:
        size, size_evidence = position, position_evidence

    in_metres = " and ".join(
        name for name, unit in (("positions", position), ("sizes", size)) if unit != "feet"
    )
    evidence = size_evidence if size == "metres" else position_evidence
    if stated is not None:
        if stated == "feet" and in_metres:
            warnings.append(f"unit problem: read as feet, as stated, although {evidence}")
        elif stated == "metres" and "feet" in (position, size):
            warnings.append("unit problem: read as metres, as stated, although the values look like feet")
        return Units(stated, stated, tuple(warnings))
    if in_metres:
        warnings.append(
            f"unit problem: {evidence}, so {in_metres} are read as metres, not feet; --unit states the unit"
        )
    return Units(position, size, tuple(warnings))


def _size_unit(rows: pl.DataFrame) -> tuple[str | None, str]:
    if "length" not in rows.columns:
        return None, ""
    vehicles = rows.filter(pl.col("length") > 0).unique("track")
    if vehicles.is_empty():
        return None, ""
    divide = _CAR_LENGTH_DIVIDE
    if "kind" in rows.columns:
        others = vehicles.filter(pl.col("kind").ne_missing(_MOTORCYCLE))
        vehicles, divide = (others, divide) if others.height else (vehicles, _MOTORCYCLE_LENGTH_DIVIDE)
    length = float(np.median(vehicles["length"].to_numpy()))
    if length < divide:
        return "metres", f"a typical vehicle would be {length:.1f} ft long"
    if "width" in rows.columns and divide == _CAR_LENGTH_DIVIDE:
        widths = vehicles["width"].filter(vehicles["width"] > 0).to_numpy()
        if widths.size and widths.max() < _TRUCK_WIDTH_DIVIDE and length > 10:
            return "metres", f"a truck would be {np.median(widths):.1f} ft wide"
    return "feet", ""


def _lane_unit(rows: pl.DataFrame) -> tuple[str | None, str]:
    if not {"lane", "across"} <= set(rows.columns):
        return None, ""
    lanes = rows.drop_nulls("lane").group_by("lane").agg(pl.col("across").abs().median(), pl.len())
    lanes = lanes.filter(pl.col("len") >= 50).sort(
        "lane"
    )  # A car that grazes a lane says nothing of its centre.
    spacings = np.diff(lanes["across"].to_numpy())[np.diff(lanes["lane"].to_numpy()) == 1]
    if spacings.size < 2 or (spacing := float(np.median(spacings))) < 2.5:
        return None, ""
    return (
        ("metres", f"a lane would be {spacing:.1f} ft wide") if spacing < _LANE_WIDTH_DIVIDE else ("feet", "")
    )


def _travel_over_speed(rows: pl.DataFrame) -> float | None:
    if "speed" not in rows.columns:
        return None
    ratios = (
        rows.with_columns(ratio=pl.col("along").diff().abs() / pl.col("t").diff() / pl.col("speed"))
        .filter((pl.col("track").diff() == 0) & (pl.col("speed") > 2))["ratio"]
        .to_numpy()
    )
    return float(np.median(ratios)) if ratios.size >= 10 else None


def _is_near(ratio: float | None, value: float) -> bool:
    return ratio is not None and abs(ratio / value - 1) < 0.07
