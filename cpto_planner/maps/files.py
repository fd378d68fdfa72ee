"""Opens a map file, and tells its format from its content."""

import io
import os
import stat
from importlib import import_module
from pathlib import Path
from types import ModuleType
from xml.etree import ElementTree

from cpto_planner.maps.errors import MapError
from cpto_planner.maps.road_map import RoadMap

MAX_BYTES = 256_000_000


def load_map(path: str | os.PathLike[str], origin: tuple[float, float] | None = None) -> RoadMap:
    """A Lanelet2 or CommonRoad file. `origin` is the latitude and longitude of a Lanelet2 map's (0, 0)."""
    try:
        file = Path(path).expanduser()
        content = _content(file)
        root = next(ElementTree.iterparse(io.BytesIO(content), ["start"]))[1].tag
        if root == "osm":
            return _reader("lanelet2").read(content, file.parent, origin)
        if root == "commonRoad":
            return _reader("commonroad").read(content)
        raise MapError(f"it is XML with the root <{root:.40}>, not Lanelet2's <osm> or <commonRoad>")
    except ElementTree.ParseError as error:
        raise MapError(f"map {path}: it is cut short, damaged or not XML ({error})") from error
    except OSError as error:
        raise MapError(f"map {path}: {error.strerror or error}") from error
    except (ValueError, LookupError, RuntimeError) as error:  # Also an unknown encoding or home folder.
        raise MapError(f"map {path}: {error}") from error


def _content(file: Path) -> bytes:
    status = file.stat()
    if not stat.S_ISREG(status.st_mode):  # A pipe would never end.
        raise MapError("it is a folder: name the file in it" if file.is_dir() else "it is not a file")
    if status.st_size > MAX_BYTES:
        raise MapError(f"{status.st_size / 1e6:.0f} MB is more than the limit of {MAX_BYTES / 1e6:g} MB")
    content = file.read_bytes()
    if content.startswith(b"version https://git-lfs"):
        raise MapError("it is only a Git LFS pointer: run `git lfs pull`")
    # Lanelet2's own parser takes blank lines before the declaration.
    if not (content := content.removeprefix(b"\xef\xbb\xbf").lstrip()):
        raise MapError("it is empty")
    return content


def _reader(extra: str) -> ModuleType:
    try:
        return import_module(f"cpto_planner.maps.{extra}")
    except ImportError as error:
        raise MapError(f"it needs {error.name or extra}: pip install 'cpto_planner[{extra}]'") from error
