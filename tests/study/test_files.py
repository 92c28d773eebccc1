"""What a study leaves in its folder: after a rerun, a full disk or a signal."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from matplotlib.image import imread

import esda_mv
from esda_mv import analyze, read_data
from esda_mv.inputs.messages import InputWarning
from esda_mv.study import picture_files
from esda_mv.study.outputs import Outputs

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs limits and signals")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@contextmanager
def files_of_at_most(size):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.usefixtures("small_forests")
@pytest.mark.slow
def test_a_rerun_leaves_no_map_of_the_run_before(cells):
    first = analyze(cells, ["a", "b"], regions=3, permutations=99).write("out")
    assert Path("out/study_regions.png") in first
    assert imread("out/study_regions.png").std() > 0
    second = analyze(cells, ["a", "b"], types=0, permutations=99).write("out")
    assert set(Path("out").iterdir()) == set(second)


def test_only_unchanged_pictures_of_the_same_name_are_removed(tmp_path):
    outputs = Outputs(name="a", geopackage_ending="local.gpkg", inputs=[])
    png = bytes(range(200))

    def written(name):
        return picture_files.marked(png, name)

    kept = {
        "a_clusters.png": written("a_clusters.png"),  # by this run
        "a_b_risk.png": written("a_b_risk.png"),  # of another file
        "a_notes.png": png,
        "a_filled.gpkg": b"data",
        "a_types.png": png,  # the user's own
        "a_risk.png": b"edited" + written("a_risk.png")[6:],
        "a_trend.png": written("a_change.png"),  # renamed
    }
    for name, content in (kept | {"a_regions.png": written("a_regions.png")}).items():
        Path(name).write_bytes(content)
    named = "not from this run: 'a_risk.png', 'a_trend.png', 'a_types.png'\\."
    with pytest.warns(InputWarning, match=named):
        picture_files.remove_earlier(outputs, tmp_path, [tmp_path / "a_clusters.png"])
    assert contents(tmp_path) == kept


def test_every_picture_that_a_study_writes_is_listed():
    source = Path(esda_mv.__file__).parent
    files = [*source.glob("report/*.py"), *source.glob("study/kinds/*.py")]
    files.append(source / "study/effects.py")
    text = "".join(path.read_text("utf-8") for path in files)
    assert set(re.findall(r'"(\w+\.png)"', text)) == set(picture_files.ENDINGS)


@posix_only
@pytest.mark.usefixtures("small_forests", "no_pixels")
def test_a_full_disk_is_named_and_the_earlier_files_stay(cells):
    study = analyze(cells, ["a", "b"], permutations=99)
    study.write("out")
    before = contents("out")
    for size in 50, 30_000, len(before["study_local.gpkg"]) - 30_000:
        with files_of_at_most(size), pytest.raises(OSError, match="no room.*'out'"):
            study.write("out")
        assert contents("out") == before


@posix_only
def test_no_room_for_temporary_files_is_not_blamed_on_the_data(cells):
    cells.to_file("a.geojson")
    with files_of_at_most(1000):
        with pytest.raises(OSError, match="no room.*TMPDIR"):
            analyze(cells, ["a", "b"])
        with pytest.raises(OSError, match="no room.*TMPDIR"):
            read_data("a.geojson")


SIGNALLED_WHILE_WRITING = """
import os, sys
from esda_mv.command import main
from esda_mv.report.page import Page
number = int(sys.argv.pop())
Page.write = lambda page, path: os.kill(os.getpid(), number)
sys.exit(main())
"""


@posix_only
@pytest.mark.slow
def test_a_run_that_is_stopped_leaves_nothing():
    flags = ["--permutations", "99", "--output", "out", str(signal.SIGTERM.value)]
    command = [sys.executable, "-c", SIGNALLED_WHILE_WRITING, *flags]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 143
    assert done.stderr.endswith("esda-mv: stopped\n")
    assert contents("out") == {}
