"""A file that is no map gets one line that names it and the cause."""

import os
import sys

import pytest
from made_maps import commonroad, osm, street

from cpto_planner.maps import MapError, load_map
from cpto_planner.maps.files import MAX_BYTES


def refusal(path):
    with pytest.raises(MapError) as caught:
        load_map(path)
    assert "\n" not in str(caught.value) and str(path) in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (bytes(range(256)), "not XML"),
        (b"x,y\n1,2\n", "not XML"),
        (b"<OpenDRIVE></OpenDRIVE>", "<OpenDRIVE>"),
        (b'<?xml version="1.0" encoding="Klingon"?><osm/>', "encoding"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
)
def test_other_content(tmp_path, content, cause):
    (tmp_path / "map.osm").write_bytes(content)
    assert cause in refusal(tmp_path / "map.osm")


@pytest.mark.parametrize(("library", "write"), [("lanelet2", osm), ("commonroad", commonroad)])
def test_a_map_that_is_cut_short_or_lacks_its_library(tmp_path, monkeypatch, library, write):
    pytest.importorskip(library)
    (tmp_path / "map").write_text(write(street(["aaa"]))[:-200])
    assert "cut short" in refusal(tmp_path / "map")
    monkeypatch.setitem(sys.modules, f"cpto_planner.maps.{library}", None)
    assert f"pip install 'cpto_planner[{library}]'" in refusal(tmp_path / "map")


def test_what_is_no_file_or_too_large(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(tmp_path / "huge.osm", "wb") as file:
        file.truncate(2 * MAX_BYTES)
    assert "No such file" in refusal(tmp_path / "absent.osm")
    assert "folder" in refusal(tmp_path)
    assert "not a file" in refusal(tmp_path / "pipe")
    assert "limit of 256 MB" in refusal(tmp_path / "huge.osm")
