"""Parses a file block by block into data frames of the wanted columns, and names any line that is wrong."""

import io
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .layout import COLUMNS, Layout, is_blank, plain_name, split_line
from .sites import SITES, site_name
from .text import Progress, line_blocks

_WIDE = ("vehicle", "frame", "time")  # Single precision holds all others to a tenth of a millimetre.
_NO_VALUE = ["", "na", "n/a", "nan", "null", "none", "#n/a"]
_NEWLINE, _QUOTE, _BLANK = b'\n" '


def row_blocks(
    path: Path, layout: Layout, wanted: Collection[str], progress: Progress | None = None
) -> Iterator[pl.DataFrame]:
    """Frames with those of the `wanted` columns that the file has. An empty cell is null."""
    columns = {name: index for name, index in layout.columns.items() if name in wanted}
    lines_read = 0
    for block in line_blocks(path, progress):
        first_line = lines_read + 1
        is_finished = block.endswith(b"\n")
        lines_read += int(np.count_nonzero(np.frombuffer(block, np.uint8) == _NEWLINE))
        if (title_lines := layout.skipped_lines + 1 - first_line) > 0:
            block = b"".join(block.split(b"\n", title_lines)[title_lines:])
            first_line += title_lines
        if not block:
            continue
        if not is_finished:
            _refuse_cut_line(block.decode(errors="replace"), first_line, layout)
            block += b"\n"
        cells = _cells(block, first_line, layout, columns)
        if cells is not None:
            yield pl.DataFrame([_parsed(cells, name, layout) for name in columns])


def _refuse_cut_line(line: str, number: int, layout: Layout) -> None:
    """For a last line without a line end, which is either whole or the place where a download stopped."""
    if is_blank(line):
        return
    cells = split_line(line, layout.separator)
    is_cut = len(cells) < layout.fields or line.count('"') % 2 == 1
    if not is_cut and layout.fields - 1 in layout.columns.values():
        last = plain_name(cells[layout.fields - 1])
        is_site = layout.columns.get("site") == layout.fields - 1
        is_cut = not last or is_site and any(plain_name(site)[:-1].startswith(last) for site in SITES)
    if is_cut:
        raise ValueError(f"the file is cut off: it ends in the middle of line {number}")


def _cells(block: bytes, first_line: int, layout: Layout, columns: dict[str, int]) -> pl.DataFrame | None:
    """The wanted cells as text, and the line that each row came from."""
    separator = layout.separator
    text = _single_blanks(block) if separator == " " else np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(text == _NEWLINE)
    starts = np.concatenate(([0], ends[:-1] + 1))
    is_separator = text == ord(separator)
    if b'"' in block:
        stretches = np.diff(np.flatnonzero(text == _QUOTE), prepend=0, append=len(text))
        is_separator &= np.repeat(np.arange(len(stretches)) % 2 == 0, stretches)  # Every other is quoted.
    fields = np.add.reduceat(is_separator.view(np.uint8), starts, dtype=np.uint16) + 1
    is_row = fields == layout.fields
    for line in np.flatnonzero(~is_row & (ends > starts)):
        content = text[starts[line] : ends[line]].tobytes().decode(errors="replace")
        if not is_blank(content) and not content.startswith("#"):
            cause = "cut off or damaged" if fields[line] < layout.fields else "damaged"
            counts = f"{fields[line]} of {layout.fields} columns"
            raise ValueError(f"the file is {cause}: line {first_line + line} has {counts}")
    if not is_row.any():
        return None
    if not is_row.all():
        text = _filtered(text, np.repeat(is_row, ends + 1 - starts))
    indices = sorted(columns.values())
    try:
        cells = pl.read_csv(
            io.BytesIO(text.tobytes()),
            has_header=False,
            separator=separator,
            columns=indices,
            infer_schema_length=0,
            encoding="utf8" if block.isascii() else "utf8-lossy",
        )
        cells.columns = sorted(columns, key=columns.__getitem__)
        cells = cells.with_columns(line=pl.Series(first_line + np.flatnonzero(is_row)))
    except pl.exceptions.PolarsError:
        raise ValueError(f"the file is damaged: a stray quote on or after line {first_line}") from None
    return _without_headers_and_blanks(cells)


def _single_blanks(block: bytes) -> NDArray[np.uint8]:
    """One space for each run of blanks between two cells, and none at either end of a line."""
    text = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    keep = text != _BLANK
    keep[:-1] |= text[1:] > _BLANK
    text = _filtered(text, keep)
    keep = text != _BLANK
    keep[1:] |= text[:-1] != _NEWLINE
    return _filtered(text, keep)


def _filtered(text: NDArray[np.uint8], keep: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """`text[keep]`, several times as fast."""
    return text if keep.all() else pl.Series(text).filter(pl.Series(keep)).to_numpy()


def _without_headers_and_blanks(cells: pl.DataFrame) -> pl.DataFrame:
    """Joined files repeat their header, and spreadsheets add totals and rows of bare separators."""
    if not cells["vehicle"].cast(pl.Float64, strict=False).has_nulls():
        return cells
    name = pl.col("vehicle").str.to_lowercase().str.replace_all("[^a-z0-9]", "")
    is_header = name.is_in(["total", *map(plain_name, COLUMNS["vehicle"])]).fill_null(False)
    is_empty = pl.all_horizontal(pl.exclude("line").str.strip_chars().fill_null("") == "")
    return cells.filter(~is_header & ~is_empty)


def _parsed(cells: pl.DataFrame, name: str, layout: Layout) -> pl.Series:
    text = cells[name]
    if name == "site":
        text = text.fill_null("")
        return text.replace({spelling: site_name(spelling) for spelling in text.unique()})
    numbers = text.cast(pl.Float64, strict=False)
    if layout.decimal_mark == "," or numbers.null_count() > text.null_count():
        numbers = _written_numbers(text, layout.decimal_mark)
        unread = cells.filter(numbers.is_null() & text.is_not_null())
        wrong = unread.filter(~pl.col(name).str.strip_chars().str.to_lowercase().is_in(_NO_VALUE))
        if wrong.height and name != "direction":
            line, value = wrong["line"][0], wrong[name][0]
            raise ValueError(f"line {line}: {COLUMNS[name][0]} is {value[:40]!r}, which is not a number")
    numbers = numbers if name in _WIDE else numbers.cast(pl.Float32)
    is_usable = numbers.abs() < 1e15
    return numbers if is_usable.all() else numbers.set(~is_usable.fill_null(True), None)


def _written_numbers(text: pl.Series, decimal_mark: str) -> pl.Series:
    """Numbers as people write them: padded, grouped in thousands, or with a decimal comma."""
    group = "." if decimal_mark == "," else ","
    if text.str.contains(r"[^0-9.,-]").any():
        text = text.str.replace_all("[\\s'\"\u2019\ufffd]", "").str.replace("\u2212", "-", literal=True)
    is_grouped = text.str.contains(rf"^[-+]?[0-9]{{1,3}}([{group}][0-9]{{3}})+([{decimal_mark}][0-9]*)?$")
    text = text.str.replace_all(group, "", literal=True).zip_with(is_grouped.fill_null(False), text)
    if decimal_mark == ",":
        text = text.str.replace(",", ".", literal=True)
    return text.cast(pl.Float64, strict=False)
