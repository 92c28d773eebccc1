"""The manual and the notebooks: their examples run, and say what the prose says.

A ``text`` block straight after a ``python`` block is what that block prints. A comment
``<!-- quotes EXPRESSION -->`` says that the paragraph before it holds that value.
"""

import inspect
import re
from pathlib import Path

import pytest

import esda_mv
from esda_mv.prediction.car.families import FAMILIES
from esda_mv.report.references import REFERENCES

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
SOURCES = ["esda_mv", "tests", "ci", "docs/figures"]
EXAMPLE = r"^```python\n(?P<code>.*?)^```\n(\n```text\n(?P<printed>.*?)^```)?"
QUOTE = r"^<!-- quotes (?P<value>[^\n]*) -->$"
RESULTS = "Comparison GlobalResult LocalResult Grouping PanelGrouping SpatialComponents"
RESULTS += " Associations Clusters Effects Histories Study"


def read(path):
    return path.read_text(encoding="utf-8")


def paragraph_before(text, position):
    before = re.sub(f"(?m){QUOTE}", "", text[:position]).rstrip()
    return " ".join(before.rpartition("\n\n")[2].replace("\n> ", " ").split())


def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r"\w+", read(ROOT / "docs/api.md")))
    assert {*esda_mv.__all__, *esda_mv.datasets.__all__} <= listed


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", read(page))
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda p: p.name
)
def test_every_link_and_source_path_leads_somewhere(page):
    text = read(page)
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
    sources = [p.as_posix() for top in SOURCES for p in (ROOT / top).rglob("*.py")]
    for name in re.findall(r"[\w/]+\.py\b", text):
        assert any(path.endswith(f"/{name}") for path in sources), name


def test_the_page_of_references_is_the_list_that_the_code_cites():
    quoted = re.findall(r"(?m)(?:^> .*\n)+", read(ROOT / "docs/references.md"))
    found = [" ".join(re.sub("[<>]", "", block).split()) for block in quoted]
    assert sorted(found) == sorted(REFERENCES.values())


@pytest.mark.parametrize(
    "name", sorted({*esda_mv.__all__} - {"datasets", "InputWarning", *RESULTS.split()})
)
def test_help_explains_every_parameter(name):
    public = getattr(esda_mv, name)
    text = inspect.getdoc(public)
    assert "<<" not in text and "As in " not in text
    for parameter in inspect.signature(public).parameters:
        entry = rf"(?m)^(\w+, )*{parameter}(, \w+)* :.*\n    \S"
        assert re.search(entry, text), parameter


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:'census.csv' has no row")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in read(p)], ids=lambda page: page.name
)
def test_a_page_runs_and_prints_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(FAMILIES, "rounded", None)  # a recipe adds it; this removes it
    text, names = read(page), {}
    for part in re.finditer(f"(?ms){EXAMPLE}|{QUOTE}", text):
        if part["value"]:
            prose = paragraph_before(text, part.start())
            assert str(eval(part["value"], names)) in prose
            continue
        exec(compile(part["code"], page.name, "exec"), names)
        printed = capsys.readouterr().out
        if part["printed"] is not None:
            assert printed.split() == part["printed"].split()


def with_checks(cells, nbformat):
    """The cells, with one that checks each value that their prose quotes."""
    for cell in cells:
        yield cell
        for part in re.finditer(f"(?m){QUOTE}", cell.source):
            prose = paragraph_before(cell.source, part.start())
            check = f"quoted = str({part['value']})\nassert quoted in {prose!r}, quoted"
            yield nbformat.v4.new_code_cell(check)


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_runs_and_shows_figures_but_no_warning_or_path(path, tmp_path):
    nbclient, nbformat = map(pytest.importorskip, ["nbclient", "nbformat"])
    stored, fresh = (nbformat.read(path, as_version=4) for _ in range(2))
    fresh.cells = list(with_checks(fresh.cells, nbformat))
    nbclient.execute(fresh, cwd=str(tmp_path), timeout=600)
    for notebook in (stored, fresh):
        outputs = [out for cell in notebook.cells for out in cell.get("outputs", [])]
        assert any("image/png" in out.get("data", {}) for out in outputs)
        for out in outputs:
            text = out.get("text") or out.get("data", {}).get("text/plain", "")
            assert not re.search(r"Warning|site-packages|/(home|root|tmp|Users)/", text)
