"""A text file of any size, encoding and line ending, as blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Callable, Iterator
from pathlib import Path

BLOCK_BYTES = 8 << 20
MAX_LINE_BYTES = 1 << 16

Progress = Callable[[int, int], None]  # Bytes done, bytes in all.

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook: unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
    b"\x1f\x8b": "gzip-compressed: unpack it first",
}


def line_blocks(path: Path, progress: Progress | None = None, block_bytes: int = 0) -> Iterator[bytes]:
    """Every line ends in LF. Only the last block can lack it, and then holds just that unfinished line."""
    if path.exists() and not path.is_file():
        raise ValueError("not a regular file: give the path of one trajectory file")
    size = path.stat().st_size
    with path.open("rb") as file:
        encoding = _wide_encoding(file.read(4096))
        decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
        file.seek(0)
        rest = b""
        while raw := file.read(block_bytes or BLOCK_BYTES):
            text = rest + (decoder.decode(raw).encode() if decoder else raw)
            # A CR at the block's end may be half of a CRLF, so it waits for the next block.
            end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
            rest = text[end:]
            if len(rest) > MAX_LINE_BYTES:
                raise ValueError(f"not an NGSIM file: it has a line of more than {MAX_LINE_BYTES} bytes")
            if end:
                yield _plain(text[:end])
            if progress:
                progress(file.tell(), size)
        if rest := _plain(rest).rstrip(b"\x1a"):
            yield rest


def _plain(text: bytes) -> bytes:
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text if text.isascii() else text.replace(codecs.BOM_UTF8, b"")


def _wide_encoding(head: bytes) -> str | None:
    """None for UTF-8 and the legacy code pages, which agree on every character of a number."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    for signature, kind in _CONTAINERS.items():
        if head.startswith(signature):
            raise ValueError(f"the file is {kind}")
    if b"\0" not in head:
        return None
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    raise ValueError("not an NGSIM file: it holds binary data")
