"""The cache of machine code, and filling it on several cores: on a copy of `model`, with small functions."""

import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import cpto_planner
from cpto_planner import EgoState, Obstacle, Planner, PlannerConfig, Road
from cpto_planner.cli.main import main
from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.quick_call import QuickDispatcher
from cpto_planner.model.signatures import FILE

PACKAGE = Path(cpto_planner.__file__).parent
HELPER = """from cpto_planner.model.compiled import inlined
@inlined
def scaled(x):
    return 2 * x
"""
ENTRIES = """from cpto_planner.model.compiled import compiled
from cpto_planner.helper import scaled
@compiled
def shared(x):
    return scaled(x)
@compiled
def first(x):
    return shared(x) + 1
@compiled
def second(x):
    return shared(x) + 2
"""
# It has no main guard, and counts what it has to compile itself.
SCRIPT = """import os, sys
os.sched_getaffinity = lambda _: {0, 1}
exec(sys.argv[1])
from cpto_planner.entries import first, second
from cpto_planner.model.compile_ahead import compile_ahead
compile_ahead("default")
print(first(1.0), second(1.0), len(first.stats.cache_misses) + len(second.stats.cache_misses))
"""
CALLS = [["entries.first", ["float64"]], ["entries.second", ["float64"]]]


@pytest.fixture
def start(tmp_path):
    """Runs the script beside a new copy of the package. Gives what it prints, and its lines of notes."""

    def start(before="", helper=HELPER, calls=CALLS, cache="cache"):
        package = tmp_path / f"copy{len(list(tmp_path.iterdir()))}" / "cpto_planner"
        shutil.copytree(PACKAGE / "model", package / "model", copy_function=shutil.copy)
        shutil.copy(PACKAGE / "requirements.py", package)
        files = {"__init__.py": "", "helper.py": helper, "entries.py": ENTRIES, "../script.py": SCRIPT}
        for name, text in (
            files | {"model/signatures.json": json.dumps({"calls": calls, "tuples": {}})}
        ).items():
            (package / name).write_text(text)
        command = [sys.executable, str(package.parent / "script.py"), before]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        result = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        return result.stdout.strip(), result.stderr.splitlines()

    return start


def test_children_compile_once_for_all_copies_until_a_helper_changes(start):
    printed, (notice,) = start()
    assert printed == "3.0 4.0 0" and notice.startswith("Compiling")
    assert start() == ("3.0 4.0 0", [])
    assert start(helper=HELPER.replace("2 * x", "3 * x")) == ("4.0 5.0 0", [notice])


def test_without_children_it_compiles_itself(start):
    printed, notes = start("sys.executable = '/no/python'")
    assert (printed, len(notes)) == ("3.0 4.0 2", 1)


def test_without_a_writable_cache_it_says_so_and_works(start, tmp_path):
    (tmp_path / "file").touch()
    printed, (notice,) = start(cache="file/cache")
    assert printed == "3.0 4.0 2" and "set NUMBA_CACHE_DIR" in notice


def test_hints_that_are_out_of_date_are_tried_only_once(start):
    stale = [["entries.gone", []], ["gone.first", []], ["entries.first", []], ["entries.second", ["none"]]]
    assert start(calls=stale)[0] == "3.0 4.0 2"
    assert start(calls=stale) == ("3.0 4.0 0", [])


def test_a_damaged_file_is_compiled_again(start, tmp_path):
    start()
    (file,) = (file for file in tmp_path.glob("cache/*/*/first-*") if not file.suffix)
    file.write_bytes(file.read_bytes()[:100])
    assert start()[0] == "3.0 4.0 1"
    assert start() == ("3.0 4.0 0", [])


@inlined
def _pick(values, index):
    print("picking")
    return values[index]


def test_a_helper_may_print_need_a_constant_and_be_called_from_python(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert compiled(lambda: _pick((1, 2.5), 1))() == 2.5
    assert numba.njit(lambda: _pick((1, 2), 0))() == 1
    assert _pick((3.0, 4.0), 1) == 4.0
    assert capsys.readouterr().out == 3 * "picking\n"


def test_the_listed_signatures_are_those_of_a_cycle(tmp_path):
    file = tmp_path / "signatures.json"
    subprocess.run([sys.executable, "-m", "cpto_planner.cli.list_signatures", str(file)], check=True)
    found, listed = (sorted(line.rstrip(",") for line in f.read_text().splitlines()) for f in (file, FILE))
    assert found == listed, "run `make signatures`"


def test_a_warm_start_compiles_nothing():
    script = """
from numba.core import event
from cpto_planner import Planner, Road
with event.install_recorder("numba:compile") as recorder:
    Planner(Road.straight()).warm_up()
print(sorted({each.data["dispatcher"].py_func.__name__ for _, each in recorder.buffer}))
"""
    Planner(Road.straight()).warm_up()
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_warm_up_leaves_every_listed_call_in_the_cache(capsys):
    from cpto_planner.model.signatures import listed_calls

    assert main(["warm-up", "--json"]) == 0
    cache = Path(json.loads(capsys.readouterr().out)["cache"])
    files = [call.file for call in listed_calls()]
    assert files and all(file.is_file() and cache in file.parents for file in files)


def test_warm_up_refuses_a_cache_that_would_keep_nothing(capsys, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    assert main(["warm-up"]) == 2 and "cannot be written" in capsys.readouterr().err


def test_each_named_tuple_keeps_its_types_as_quick_calls_assume(monkeypatch):
    seen, call = {}, QuickDispatcher.__call__

    def noting(self, *arguments, **keywords):
        for each in arguments:
            if hasattr(each, "_fields"):
                seen.setdefault((self, type(each)), set()).add(numba.typeof(each))
        return call(self, *arguments, **keywords)

    monkeypatch.setattr(QuickDispatcher, "__call__", noting)
    layout = {"lane_spans": {1: (0, 60)}, "lane_widths": [(0, 3), (50, 4)], "oncoming_lanes": [2]}
    ring = [(30 * math.sin(i / 10), 30 - 30 * math.cos(i / 10)) for i in range(62)]
    for road in (Road.straight(), Road.straight(**layout), Road.along(ring, closed=True, **layout)):
        planner = Planner(road, PlannerConfig(target_speed=10, occlusion=True))
        for step, lane in enumerate((None, 0, 1)):
            planner.plan(
                step,
                EgoState(step, 0, speed=5),
                [Obstacle(x=-8, y=0, vx=12), Obstacle(x=20, y=0)],
                9,
                lane,
                stop_at=40,
            )
    assert len(seen) > 20
    assert {key: kinds for key, kinds in seen.items() if len(kinds) > 1} == {}
