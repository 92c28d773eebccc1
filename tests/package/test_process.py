"""What shows only in a process of its own: imports, the compile cache and Ctrl-C."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import capped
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


@pytest.mark.slow
def test_a_second_process_compiles_nothing():
    code = f"""{WORK}
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    mv.compare(cells, w, n_estimators=5, k=2, seed=0)
print(len(compiled.buffer))
"""
    python(code)
    assert python(code) == "0"


@pytest.mark.slow
def test_the_first_command_compiles_in_other_processes_and_says_so_once(tmp_path):
    code = """
from numba.core import event
from esda_mv.command import main
with event.install_recorder("numba:compile") as compiled:
    print(main(), len(compiled.buffer))
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", code, "--output", tmp_path]
    for notices in 1, 0:
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        assert done.stdout.splitlines()[-1] == "0 0"
        assert done.stderr.count("compiling") == notices


@pytest.fixture
def installed(tmp_path):
    """A copy of the package, and a way to run code on it with some variables set."""
    package = tmp_path / "site" / "esda_mv"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(esda_mv.__file__).parent, package, ignore=ignored)
    # Two kernels in different files, the one calling the other.
    head = "from ._jit import kernel\n"
    (package / "inner.py").write_text(head + "@kernel\ndef inner():\n    return 1\n")
    (package / "outer.py").write_text(
        head + "from .inner import inner\n@kernel\ndef outer():\n    return inner()\n"
    )
    (package / "__init__.py").write_text("from .outer import outer")

    def run(code="", **variables):
        names = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
        env = {name: value for name, value in os.environ.items() if name not in names}
        env |= {"HOME": tmp_path / "home", "PYTHONDONTWRITEBYTECODE": 1, **variables}
        env = {name: str(value) for name, value in env.items()}
        code = f"import esda_mv; print(esda_mv.outer())\n{code}"
        return python(code, cwd=package.parent, env=env)

    return package, run


def holders(folder):
    """The subfolders of ``folder`` that hold compiled code."""
    return {path.relative_to(folder).parts[0] for path in folder.rglob("*.nb[ic]")}


@pytest.mark.skipif(os.name != "posix", reason="sets the home folder through HOME")
@pytest.mark.slow
def test_kernels_are_cached_outside_the_package(installed, tmp_path):
    _, run = installed
    run(NUMBA_CACHE_DIR=tmp_path / "chosen")
    assert holders(tmp_path) == {"chosen"}
    run()
    assert holders(tmp_path) == {"chosen", "home"}


def test_other_packages_cache_where_they_did(installed):
    package, run = installed
    (package.parent / "other.py").write_text(
        "import numba\n@numba.njit(cache=True)\ndef f():\n    return 0\n"
    )
    assert run("import other; print(other.f())") == "1\n0"
    assert holders(package.parent) == {"__pycache__"}


@pytest.mark.slow
def test_an_upgrade_never_loads_a_stale_kernel(installed):
    package, run = installed
    assert run() == "1"
    inner = package / "inner.py"
    inner.write_text(inner.read_text().replace("return 1", "return 2"))
    assert run() == "2"


DAMAGES = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
}
COUNT_LOADED = "print(len(esda_mv.outer.stats.cache_hits))"


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.slow
def test_a_damaged_cache_is_made_again(installed, tmp_path, ending, damage):
    _, run = installed
    cache = tmp_path / "cache"
    run(NUMBA_CACHE_DIR=cache)
    for path in cache.rglob(f"*.{ending}"):
        path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert run(COUNT_LOADED, NUMBA_CACHE_DIR=cache) == "1\n0"
    assert run(COUNT_LOADED, NUMBA_CACHE_DIR=cache) == "1\n1"


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_it_runs_where_the_cache_has_no_room(installed, tmp_path):
    package, run = installed
    limit = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    (package / "__init__.py").write_text(limit + "from .outer import outer")
    assert run() == "1"
    assert not holders(tmp_path)


def test_it_runs_where_no_cache_can_be_written(installed, tmp_path):
    package, run = installed
    # A file in place of a folder blocks even root, which permissions do not.
    blocked = package / "py.typed"
    assert run(HOME=blocked, NUMBA_CACHE_DIR=blocked) == "1"
    assert not holders(tmp_path)


@pytest.mark.slow
def test_ctrl_c_ends_a_run_that_would_take_an_hour():
    code = f"""{WORK}
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
mv.MultivariateGeary(cells, w, permutations=10**8, n_jobs=2, progress=True)
"""
    with subprocess.Popen(**capped.command(code), stderr=subprocess.PIPE) as child:
        try:
            seen = b""
            while b"Permutations" not in seen and child.poll() is None:
                seen += child.stderr.read1()
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()
