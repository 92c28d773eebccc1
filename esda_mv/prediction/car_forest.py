"""CAR-Forest: a random forest and a Leroux model, each fitted to the other's rest."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..forest.regression import Forest, grow_forest, rounded
from ..forest.settings import ForestOptions
from ..inputs.arguments import Seed, check_integer, resolve_seed, stream
from ..inputs.messages import collected, listing
from ..inputs.training import Sample
from .base import Forecast, Sites
from .car.posterior import Posterior
from .car.precision import Precision
from .design import Design
from .leroux import CARModel


class StagedModel(CARModel):
    """A fitted sequence of forests, each with the CAR fit that followed it."""

    _stages: list[tuple[Forest, Posterior]]

    def staged_predict(self, X: Any, geometry: Any = None) -> Iterator[np.ndarray]:
        """Predict new units after each iteration.

        Parameters
        ----------
        X, geometry
            As in :meth:`predict`.

        Returns
        -------
        iterator of (m,) arrays
            The r-th is what a model with ``n_iterations=r`` and the same integer
            ``random_state`` predicts.
        """
        with collected():
            return self._staged(self._read(X, geometry)[1])

    def _staged(self, sites: Sites) -> Iterator[np.ndarray]:
        for stage in range(len(self._stages)):
            yield self._point(self._forecast(sites, None, stage))

    def _forecast(self, sites: Sites, level: float | None, stage: int = -1) -> Forecast:
        forest, posterior = self._stages[stage]
        offset = forest.predict(sites.features)
        return self._stage_forecast(posterior, sites, level, offset)


class CARForest(StagedModel):
    r"""A random forest for the features, fused with a CAR model for what is spatial.

    .. math:: y = \beta_0 + m(x) + \phi + \varepsilon

    Starting from φ = 0, each iteration fits a forest m to y − φ, then fits a
    :class:`LerouxCAR` model with the forest's out-of-bag predictions as an offset, and
    sets φ to its posterior mean. From MacBride, Davies and Lee, "Conditional
    autoregressive models fused with random forests to improve small-area spatial
    prediction".

    Parameters
    ----------
    n_neighbors : int
        Each unit is linked to this many nearest units, and they to it.
    n_iterations : int
        How many times the two models are fitted in turn.
    n_estimators : int
        Trees in each forest.
    max_features : int, float, "sqrt", "log2" or None
        The number or share of features tried at each split. Each level of a category
        is a feature.
    min_samples_leaf : int or float
        The fewest units in a leaf, as a number or a share.
    linear : list of columns, or "all", optional
        Columns that also enter the CAR stage as linear terms. The fit then starts
        from that CAR model, and the forests learn what it misses. Give positions if
        ``X`` is an array.
    log_target : bool
        Model log y. Predictions and intervals are still in the units of y.
    grower : {"numba", "scikit-learn"}
        Whose trees to grow. scikit-learn's are slower, and for a seed give the forests
        of version 0.1.0.
    random_state : int or numpy.random.Generator, optional
        Fixes the result, whatever ``n_jobs`` is.
    n_jobs : int, optional
        Threads for the trees; -1 uses all cores.
    progress : bool or "auto"
        Show a progress bar; "auto" does so for long work in a terminal or notebook.

    Attributes
    ----------
    filled_ : DataFrame
        ``prediction``, ``lower`` and ``upper`` (95%) for the units whose y was NaN.
    feature_importances_ : (p,) array
        Each column's share of the last forest's reduction in squared error. With
        ``linear``, that forest sees only what the linear terms miss.
    rho_, sigma2_, tau2_, intercept_, coef_, coef_names_, spatial_effect_
        As in :class:`LerouxCAR`, from the last iteration.

    Examples
    --------
    >>> from esda_mv import CARForest
    >>> from esda_mv.datasets import simulate_car
    >>> cells = simulate_car(side=12, missing=0.1, seed=0)
    >>> model = CARForest(n_iterations=2, n_estimators=50, random_state=0)
    >>> model = model.fit(cells[["x0", "x1", "x2", "x3", "geometry"]], cells["y"])
    >>> model.filled_.columns.tolist()
    ['prediction', 'lower', 'upper']
    """

    def __init__(
        self,
        n_neighbors: int = 7,
        n_iterations: int = 5,
        *,
        n_estimators: int = 500,
        max_features: int | float | str | None = 1 / 3,
        min_samples_leaf: float = 3,
        linear: Any = None,
        log_target: bool = False,
        grower: str = "numba",
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> None:
        self.n_neighbors = n_neighbors
        self.n_iterations = n_iterations
        self.n_estimators = n_estimators
        self.max_features = max_features
        self.min_samples_leaf = min_samples_leaf
        self.linear = linear
        self.log_target = log_target
        self.grower = grower
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _prepare(self, sample: Sample) -> None:
        check_integer(self.n_iterations, "n_iterations")
        self._options = ForestOptions.of(self)
        self._linear = _positions(self.linear, list(sample.frame.columns))
        super()._prepare(sample)

    def _learn(self, sites: Sites, z: np.ndarray) -> None:
        z, known, encoder = rounded(z), ~np.isnan(z), self._encoder
        if not encoder.names:
            raise ValueError(
                "CARForest needs a feature that varies. For a model of location "
                "alone, use LerouxCAR."
            )
        self._options.tried(len(encoder.names))
        features = sites.features[known]
        chosen = np.isin(encoder.sources, self._linear) & ~encoder.baselines
        design = Design(features, encoder.names, chosen)
        X, precision = design(sites.features), Precision(self._W, known, reuse=True)
        explained, offset = np.zeros((2, len(z)))
        if chosen.any():
            explained = _explained(self._integrate(precision, X, z))
        self._stages = []
        for stage in range(self.n_iterations):
            seed = resolve_seed(stream(self._seed, "forest", stage))
            label = f"Forest {stage + 1} of {self.n_iterations}"
            forest = grow_forest(
                features, (z - explained)[known], self._options, seed, label
            )
            offset[known] = forest.out_of_bag
            posterior = self._integrate(precision, X, z - offset)
            explained = _explained(posterior)
            self._stages.append((forest, posterior))
        self.feature_importances_ = encoder.by_column(forest.importances)
        self._publish(posterior, design)


def _explained(posterior: Posterior) -> np.ndarray:
    """Xβ + φ without the intercept: what the next forest need not learn."""
    return posterior.X[:, 1:] @ posterior.beta[1:] + posterior.effect


def _positions(linear: Any, columns: list[Any]) -> list[int]:
    if linear is None:
        return []
    if isinstance(linear, str) and linear == "all":
        return list(range(len(columns)))
    names = (
        list(linear)
        if np.iterable(linear) and not isinstance(linear, str)
        else [linear]
    )
    if absent := [
        n for n in names if isinstance(n, bool | np.bool_) or n not in columns
    ]:
        raise ValueError(
            f"linear must be 'all' or columns of X ({listing(columns)}); "
            f"got {listing(absent)}."
        )
    return [j for j, name in enumerate(columns) if name in names]
