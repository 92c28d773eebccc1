"""What shows only in a process of its own: imports, the compile cache and Ctrl-C."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import esda_mv

WORK = """
import esda_mv as mv
from libpysal.graph import Graph
cells = mv.datasets.simulate_table(6, seed=0)
w = Graph.build_contiguity(cells)
"""


def python(code, **options):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_importing_loads_no_plotting_or_dask():
    code = """
import sys, esda
before = set(sys.modules)
import esda_mv
print(*{name.split(".")[0] for name in set(sys.modules) - before})
"""
    heavy = {"matplotlib", "folium", "splot", "seaborn", "dask", "distributed"}
    assert not heavy & set(python(code).split())


def test_a_second_process_compiles_nothing():
    code = f"""{WORK}
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    mv.compare(cells, w, n_estimators=5, k=2, seed=0)
print(len(compiled.buffer))
"""
    python(code)
    assert python(code) == "0"


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "esda_mv"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(esda_mv.__file__).parent, package, ignore=ignored)
    # Files in place of the cache folders block even root, which permissions do not.
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    blocked = str(package / "__pycache__")
    caches = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    code = WORK + "print(mv.MultivariateGeary(cells, w, seed=0).p_sim, mv.__file__)"
    printed = python(code, cwd=tmp_path, env={**os.environ, **caches})
    assert printed == f"0.002 {package / '__init__.py'}"


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_ends_a_run_that_would_take_an_hour():
    code = f"""{WORK}
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
mv.MultivariateGeary(cells, w, permutations=10**8, n_jobs=2, progress=True)
"""
    with subprocess.Popen(
        [sys.executable, "-c", code], stderr=subprocess.PIPE
    ) as child:
        try:
            seen = b""
            while b"Permutations" not in seen and child.poll() is None:
                seen += child.stderr.read1()
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()
