"""What an editor and a type checker make of the predictors, without running them."""

import inspect
import re
from pathlib import Path

import pytest

import esda_mv

ROOT = Path(esda_mv.__file__).parents[1]
# Each predictor, with fitted attributes that not all of the others have.
PREDICTORS = {
    "LerouxCAR": ["coef_", "rho_"],
    "CARForest": ["coef_", "feature_importances_"],
    "CARForestCV": ["coef_", "feature_importances_", "best_params_"],
    "IntervalLinearModel": ["coef_"],
    "IntervalForest": ["oob_errors_"],
    "GeographicalForest": ["oob_errors_", "bandwidth_"],
}
PROTOCOLS = """
from esda_mv.prediction.car.likelihoods.counts import CountLikelihood
from esda_mv.prediction.car.posteriors import PosteriorOfCounts
from esda_mv.prediction.car.posteriors.laplace import LaplacePosterior
from esda_mv.prediction.car.posteriors.propagation import SitePosterior

def of_counts(
    laplace: LaplacePosterior, by_sites: SitePosterior[CountLikelihood]
) -> list[PosteriorOfCounts]:
    return [laplace, by_sites]
"""


def editing(name, line):
    jedi = pytest.importorskip("jedi")
    code = f"from esda_mv import {name}\n{line}"
    return jedi.Script(code, project=jedi.Project(ROOT))


@pytest.mark.slow
@pytest.mark.parametrize("name", PREDICTORS)
def test_an_editor_shows_the_true_signatures(name):
    cls = getattr(esda_mv, name)
    for line, function in {f"{name}(": cls, f"{name}().fit(": cls().fit}.items():
        [shown] = editing(name, line).get_signatures()
        true = inspect.signature(function).parameters.values()
        assert [(p.name, p.kind) for p in shown.params] == [
            (p.name, p.kind) for p in true
        ]


@pytest.mark.slow
@pytest.mark.parametrize("name", PREDICTORS)
def test_an_editor_completes_the_fitted_attributes(name):
    completions = editing(name, f"{name}().fit(X, y).").complete()
    expected = {"filled_", "set_params", *PREDICTORS[name]}
    assert expected <= {completion.name for completion in completions}


@pytest.mark.slow
def test_mypy_refuses_misspelt_attributes_and_nothing_else(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    lines = [PROTOCOLS]
    for name, attributes in PREDICTORS.items():
        lines.append(f"from esda_mv import {name}")
        for attribute in ["filled_", "filed_", "get_params()", *attributes]:
            lines.append(f"{name}().set_params().fit([[0]], [0]).{attribute}")
    (tmp_path / "script.py").write_text("\n".join(lines))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MYPYPATH", str(ROOT))
    printed, _, _ = api.run(
        ["--ignore-missing-imports", "--follow-imports=silent", "script.py"]
    )
    errors = re.findall(r"error: (.*?)(?:;|  \[)", printed)
    assert errors == [f'"{name}" has no attribute "filed_"' for name in PREDICTORS]
