"""The layers of the source, the declared versions, the manual and the notebooks."""

import ast
import re
import tomllib
from pathlib import Path

import pytest

import esda_mv

ROOT = Path(__file__).parents[1]
METHODS = {"mpsa", "functional", "prediction", "geary", "neighbor_match", "datasets"}
BASE = {"_jit", "_parallel", "_stored", "_docs"}
BELOW = {**dict.fromkeys(BASE, set()), "plotting": set(), "inputs": BASE}
BELOW["forest"] = BASE | {"inputs"}
BELOW["grouping"] = BASE | {"inputs", "plotting"}
BELOW["report"] = BELOW["grouping"] | {"grouping", "__version__"}
BELOW["inference"] = BASE | {"inputs", "forest", "grouping", "plotting", "report"}
BELOW |= dict.fromkeys(METHODS, BELOW["inference"] | {"inference"})
BELOW["comparison"] = BELOW["mpsa"] | METHODS
BELOW["command"] = BELOW["comparison"] | {"comparison", "__version__"}
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def imported_layers(path):
    package = path.relative_to(ROOT / "esda_mv").parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level > len(package):
            yield (node.module or node.names[0].name).partition(".")[0]


def test_imports_run_one_way():
    for path in ROOT.glob("esda_mv/**/*.py"):
        layer = path.relative_to(ROOT / "esda_mv").parts[0].removesuffix(".py")
        if not layer.startswith("__") and layer not in ("_api", "_migrations"):
            assert set(imported_layers(path)) <= BELOW[layer], path


def test_the_oldest_set_is_the_declared_lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    bounds = project["dependencies"] + extras["explore"] + extras["dask"]
    pins = re.findall(r"(?m)^[^#\s]+", (ROOT / "ci/oldest.txt").read_text())
    assert pins == [bound.replace(">=", "==") for bound in bounds]


def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r"\w+", (ROOT / "docs/api.md").read_text(encoding="utf-8")))
    assert {*esda_mv.__all__, *esda_mv.datasets.__all__} <= listed


def examples(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"(?ms)^```python\n(.*?)^```", text)


@pytest.mark.slow
@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(examples(page)), page.name, "exec"), {})


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_runs_and_shows_figures_but_no_warning_or_path(path, tmp_path):
    nbclient, nbformat = map(pytest.importorskip, ["nbclient", "nbformat"])
    stored, fresh = (nbformat.read(path, as_version=4) for _ in range(2))
    nbclient.execute(fresh, cwd=str(tmp_path), timeout=600)
    for notebook in (stored, fresh):
        outputs = [out for cell in notebook.cells for out in cell.get("outputs", [])]
        assert any("image/png" in out.get("data", {}) for out in outputs)
        for out in outputs:
            text = out.get("text") or out.get("data", {}).get("text/plain", "")
            assert not re.search(r"Warning|site-packages|/(home|root|tmp|Users)/", text)
