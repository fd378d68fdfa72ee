"""Reads lane centre lines: a title, a count, and for each line its name, its size and its points in feet."""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from ...model.state import FloatArray
from .layout import MAX_TITLE_LINES, is_blank
from .text import line_blocks
from .units import UNITS

_PADDING = ' \t,;|"'


def is_centerline_file(path: str | PathLike[str]) -> bool:
    try:
        head = next(line_blocks(Path(path), block_bytes=4096), b"").decode(errors="replace")
    except ValueError:
        return False
    return any(line.strip(_PADDING).upper() == "CENTERLINES" for line in head.split("\n")[:MAX_TITLE_LINES])


def read_centerlines(path: str | PathLike[str], unit: str | None = None) -> dict[str, FloatArray]:
    """The (n, 2) points of each line by name, in metres. Each can be given to `Road.along`."""
    if not is_centerline_file(path):
        raise ValueError(f"{path}: not a centre-line file: it does not start with CENTERLINES")
    text = b"".join(line_blocks(Path(path))).decode(errors="replace")
    lines = [(n, line.strip(_PADDING)) for n, line in enumerate(text.split("\n"), 1) if not is_blank(line)]
    title = next(index for index, (_, line) in enumerate(lines) if line.upper() == "CENTERLINES")
    rest = iter(lines[title + 1 :])
    centerlines = {}
    try:
        for _ in range(_count(*next(rest))):
            number, keyword = next(rest)
            if keyword.upper() != "CENTERLINE":
                raise ValueError(f"line {number}: expected CENTERLINE, not {keyword[:40]!r}")
            name = next(rest)[1]
            points = np.array([_point(*next(rest)) for _ in range(_count(*next(rest)))])
            if name in centerlines:
                raise ValueError(f"ambiguous: two centre lines are called {name!r}")
            centerlines[name] = points * UNITS[unit or "feet"]
        if extra := next(rest, None):
            raise ValueError(f"line {extra[0]}: there are more lines than the file's counts announce")
    except StopIteration:
        raise ValueError(f"{path}: the file is cut off after line {lines[-1][0]}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    # A cut inside the last number leaves every count right.
    if not text.endswith("\n") and len(lines[-1][1]) < len(lines[-2][1]) and _jumps_at_end(points):
        raise ValueError(f"{path}: the file is cut off in the middle of line {lines[-1][0]}")
    return centerlines


def _count(number: int, line: str) -> int:
    if not line.isdecimal() or int(line) < 1:
        raise ValueError(f"line {number}: expected a count, not {line[:40]!r}")
    return int(line)


def _point(number: int, line: str) -> list[float]:
    cells = re.split(r'[\s;|"]+', line.replace('","', " "))
    cells = [cell.rstrip(",").replace(",", ".") for cell in cells] if len(cells) > 1 else line.split(",")
    if len(cells) != 2 or not all(re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d\d?)?", cell) for cell in cells):
        raise ValueError(f"line {number} is cut off or damaged: expected x and y, not {line[:40]!r}")
    return [float(cell) for cell in cells]


def _jumps_at_end(points: FloatArray) -> bool:
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return len(steps) > 1 and bool(steps[-1] > 100 * steps[:-1].max())
