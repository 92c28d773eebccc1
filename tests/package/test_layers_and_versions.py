"""The layers of the source, and the declared versions."""

import ast
import graphlib
import re
import tomllib
from pathlib import Path

import esda_mv

ROOT = Path(__file__).parents[2]
METHODS = {"mpsa", "functional", "prediction", "geary", "neighbor_match", "datasets"}
BASE = {"_jit", "_parallel", "_scratch", "_compat"}
BELOW = {**dict.fromkeys(BASE, set()), "inputs": BASE}
BELOW["forest"] = BELOW["io"] = BELOW["plotting"] = BASE | {"inputs"}
BELOW["adjustment"] = BELOW["io"]
BELOW["grouping"] = BASE | {"inputs", "plotting"}
BELOW["summary"] = BELOW["grouping"] | {"grouping"}
BELOW["report"] = BELOW["summary"] | {"summary", "__version__"}
BELOW["inference"] = BELOW["summary"] | {"summary", "forest", "adjustment"}
BELOW |= dict.fromkeys(METHODS, BELOW["inference"] | {"inference"})
BELOW["comparison"] = BELOW["mpsa"] | METHODS
BELOW["study"] = BELOW["comparison"] | {"comparison", "io", "report"}
# The command runs no statistic itself. It knows the kernels only to compile them.
BELOW["command"] = BASE | {"study", "io", "inputs", "datasets", "__version__"}
BELOW["command"] |= {"forest", "inference"}


def imports(path):
    """Each module of ours that a file imports: at run time, on use or for its types.

    A method named report may import the report, as it is there for nothing else.
    """
    package, tree = path.relative_to(ROOT).parts[:-1], ast.parse(path.read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and node.name == "report":
            node.body = []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            start = package[: len(package) + 1 - node.level]
            module = (*start, *filter(None, (node.module or "").split(".")))
            for alias in node.names:
                inner = ROOT.joinpath(*module, alias.name)
                is_module = inner.is_dir() or inner.with_suffix(".py").exists()
                yield (*module, alias.name) if is_module or not module[1:] else module


def modules():
    """The migrations and the list of public names need everything, and are left out."""
    for path in ROOT.glob("esda_mv/**/*.py"):
        name = path.relative_to(ROOT).with_suffix("").parts
        above_all = name[1:3] == ("_compat", "migrations")
        if not (above_all or name[1] in ("_api", "__init__", "__main__")):
            yield tuple(part for part in name if part != "__init__"), set(imports(path))


def test_imports_run_one_way():
    for name, imported in modules():
        assert {other[1] for other in imported} <= {name[1], *BELOW[name[1]]}, name


def test_no_modules_import_each_other_in_a_circle():
    graphlib.TopologicalSorter(dict(modules())).prepare()


def test_the_oldest_set_is_the_declared_lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    bounds = project["dependencies"] + extras["explore"] + extras["dask"]
    pins = re.findall(r"(?m)^[^#\s]+", (ROOT / "ci/oldest.txt").read_text())
    assert pins == [bound.replace(">=", "==") for bound in bounds]


def test_the_version_is_the_same_everywhere():
    version = esda_mv.__version__
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
    assert re.search(r"## (\S+)", (ROOT / "CHANGELOG.md").read_text())[1] == version
