"""CAR-Forest: a forest and a Leroux model, each fitted to what the other leaves."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..forest.regression import grow_forest
from ..forest.settings import ForestOptions
from ..inputs.arguments import Seed, check_flag, check_integer, resolve_seed, stream
from ..inputs.messages import for_caller, listing, option
from ..inputs.training import Sample
from .blending import Blend, blend_weights
from .car.fitting import Fitter, ForestTarget
from .car.posteriors.propagation import SiteFitter
from .design import Design
from .encoded import EncodedRows
from .slopes import slopes_beside_forest
from .stage_forests import ForestTrainingSet, GrownForest
from .staged import Iteration, StagedModel

_BLENDS = 2  # iterations under linear="auto", after which nothing more is gained


class CARForest(StagedModel):
    r"""A random forest for the features, fused with a CAR model for what is spatial.

    .. math:: y = \beta_0 + m(x) + \phi + \varepsilon

    Starting from φ = 0, each iteration fits a forest m to y − φ, then fits a
    :class:`LerouxCAR` model with the forest's out-of-bag predictions as an offset, and
    sets φ to its posterior mean. CAR stands for conditional autoregressive. For counts
    the forest fits the weighted working response in place of y.

    Parameters
    ----------
    n_neighbors : int
        Each unit is linked to this many nearest units, and they to it. A new unit takes
        its spatial effect from this many.
    n_iterations : int
        How often the two models are fitted in turn; at most twice if linear is "auto".
    decay : float or "auto", optional
        Link each unit to twice ``n_neighbors``, with weights that fall as this power of
        the distance. 0 keeps equal links. "auto" takes 0 or 2, whichever the data make
        likelier. By default it is "auto" under ``linear="auto"``, and otherwise 0.
    family : {"gaussian", "poisson", "binomial"}
        "gaussian" is for continuous values. "poisson" is for counts: the log of a
        count's mean is its log exposure plus the model's terms, and there is no noise
        term ε. "binomial" is for successes among ``exposure`` trials: the terms are the
        log odds.
    n_estimators : int
        Trees in each forest.
    max_features : int, float, "sqrt", "log2" or None
        The number or share of features tried at each split. Each level of a category
        is a feature.
    min_samples_leaf : int or float
        The fewest units in a leaf, as a number or a share.
    linear : "auto", "all" or list of columns, optional
        Columns that also enter the CAR stage as linear terms. The fit then starts from
        that CAR model, and the forests learn what it misses. Give positions if ``X`` is
        an array. "auto", which is recommended, blends all the linear terms with two
        forests that share the trees, by weights from their out-of-bag predictions.
    linear_only : bool
        Keep the ``linear`` columns out of the forests, so that predictions are linear
        in them. Their slopes are still not effects: they take a part of the effects of
        any correlated features.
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
    smoothness : {1, 1.5, 2, "auto"}
        How smooth the spatial effect is. 1 is the Leroux prior, and 2 squares its
        precision. 1.5 lets the correlation fall exponentially with distance, and needs
        no graph. "auto" takes the one that the data make likeliest; with ``w``, that is
        1 or 2.

    Attributes
    ----------
    filled_ : DataFrame
        ``prediction``, ``lower`` and ``upper`` (95%) for the units whose y was NaN.
    fitted_values_, residuals_ : Series
        Each unit's smoothed value, and y less that, in the units of y. The spatial
        effect has seen that y, so residuals can be far smaller than errors of
        prediction: for those, use :func:`compare_predictors`. A gap has its prediction,
        and no residual.
    loo_residuals_ : Series
        y less its prediction from the other rows. See :meth:`diagnostics`.
    feature_importances_ : (p,) array
        Each column's share of the forest's reduction in squared error.
    rho_, sigma2_, tau2_, intercept_ : float
        Posterior means of the spatial dependence ρ, the noise variance σ² (0 for
        counts), the scale τ² of the spatial effect, and the intercept.
    coef_ : array
        The slope of each of ``coef_names_``. These are not effects, since the forest
        shares the work. Reading them gives a warning.
    coef_names_ : list
        The linear terms: numeric columns, and each level but the first of each
        category.
    spatial_effect_ : (n,) array
        The posterior mean of φ.
    period_effect_ : Series
        Only for a long table: the posterior mean of each period's level over the
        first's.
    decay_, smoothness_ : float
        The decay and the smoothness in use.
    forest_weights_ : (2,) array
        Only for ``linear="auto"``: the weight of the forest for the whole signal, and
        of the one for what the linear terms miss. Two zeros leave a linear model.
    coordinate_importance_ : float
        The share of the coordinates, which makes up the rest of the importances.

    Notes
    -----
    The attributes are those of the last iteration. With ``linear``, its forest sees
    only what the linear terms miss.

    References
    ----------
    MacBride, C., Davies, V. and Lee, D. (2023). Conditional autoregressive models fused
    with random forests to improve small-area spatial prediction.
    https://arxiv.org/abs/2312.12106

    Leroux, B. G., Lei, X. and Breslow, N. (2000). Estimation of disease rates in small
    areas: a new mixed model for spatial dependence. In Statistical Models in
    Epidemiology, the Environment, and Clinical Trials, 179-191. Springer.
    https://doi.org/10.1007/978-1-4612-1284-3_4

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

    coef_: np.ndarray = slopes_beside_forest()

    def __init__(
        self,
        n_neighbors: int = 7,
        n_iterations: int = 5,
        *,
        decay: float | str | None = None,
        family: str = "gaussian",
        n_estimators: int = 500,
        max_features: int | float | str | None = 1 / 3,
        min_samples_leaf: float = 3,
        linear: Any = None,
        linear_only: bool = False,
        log_target: bool = False,
        grower: str = "numba",
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        smoothness: float | str = 1,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.n_iterations = n_iterations
        self.decay = decay
        self.family = family
        self.n_estimators = n_estimators
        self.max_features = max_features
        self.min_samples_leaf = min_samples_leaf
        self.linear = linear
        self.linear_only = linear_only
        self.log_target = log_target
        self.grower = grower
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        self.smoothness = smoothness

    def _prepare(self, sample: Sample) -> None:
        check_integer(self.n_iterations, "n_iterations")
        self._options = ForestOptions.of(self)
        columns = list(sample.frame.columns)
        is_keyword = isinstance(self.linear, str) and self.linear not in columns
        self._blends = is_keyword and self.linear == "auto"
        self._linear = _linear_positions(
            "all" if self._blends else self.linear, columns
        )
        if check_flag(self.linear_only, "linear_only") and not self._linear:
            raise ValueError(
                "linear_only=True needs the columns: name them in linear=."
            )
        super()._prepare(sample)

    def _default_decay(self) -> float | str:
        return "auto" if self._blends else 0

    def _learn(self, sample: Sample, encoded: EncodedRows, z: np.ndarray) -> None:
        self._choose_prior(sample, encoded)
        encoder = self._encoder
        domain = self._domain(sample, encoded, repeated=True)
        linear = np.isin(encoder.sources, self._linear)
        in_forest = self._forest_features(linear)
        self._in_forest = in_forest
        self._iterations = []
        if self._blends:
            site_fitter = self._family.site_fitter(sample, self._scale, domain)
            design = self._affordable_design(encoded, site_fitter.rows)
            self._blend(site_fitter, design(encoded.features), encoded)
        else:
            fitter = self._family.fitter(sample, self._scale, domain)
            chosen = linear & ~encoder.baselines
            design = Design(encoded.features[fitter.rows], encoder.names, chosen)
            self._alternate(fitter, design(encoded.features), encoded)
        last = self._iterations[-1]
        of_features, of_coordinates = np.split(
            last.forest.importances, [len(in_forest)]
        )
        importances = np.zeros(len(linear))
        importances[in_forest] = of_features
        self.feature_importances_ = encoder.by_column(importances)
        self.coordinate_importance_ = of_coordinates.sum()
        self._publish(last.posterior, design)

    def _alternate(
        self, fitter: Fitter[Any], X: np.ndarray, encoded: EncodedRows
    ) -> None:
        """The paper's algorithm: fit a forest and the CAR model in turn."""
        features = self._forest_inputs(encoded)
        target = fitter.first_target(X, linear=X.shape[1] > 1)
        for _ in range(self.n_iterations):
            grown = self._grow(features, fitter.rows, target, encoded.units).shrunk()
            offset = grown.offsets(features, encoded.units)
            posterior = fitter.fit(X, offset)
            self._iterations.append(
                Iteration(
                    forest=grown.forest,
                    training=grown.training_set,
                    posterior=posterior,
                )
            )
            target = fitter.target(posterior, offset)

    def _blend(
        self, fitter: SiteFitter[Any], X: np.ndarray, encoded: EncodedRows
    ) -> None:
        """Blend Xβ with a forest for the whole signal and one for what Xβ misses.

        The second also sees the coordinates, so that effects can differ by place.
        """
        trees = max(self.n_estimators // 2, min(self.n_estimators, 50))
        self._options = replace(self._options, n_estimators=trees)
        rows = fitter.rows
        model, beta = fitter.at_mode(X)
        # For each of the two forests: its features, and what is taken off its target.
        inputs = [encoded.features, self._forest_inputs(encoded)]
        baselines = [beta[0], X @ beta]
        for _ in range(min(self.n_iterations, _BLENDS)):
            signal = model.beyond_neighbors(fitter.point)
            precisions = 1 / signal.variance[rows]
            grown = []
            offsets = []
            for k, features in enumerate(inputs):
                target = ForestTarget(
                    values=(signal.mean - baselines[k])[rows],
                    weights=precisions / precisions.mean(),
                )
                grown.append(self._grow(features, rows, target, encoded.units, k))
                offsets.append(grown[k].offsets(features, encoded.units))
            self.forest_weights_ = blend_weights(model, fitter.point, offsets)
            blend = Blend.of(grown, self.forest_weights_)
            offset = self.forest_weights_ @ offsets
            posterior = fitter.fit(X, offset)
            model = posterior.model_without(offset)
            self._iterations.append(
                Iteration(forest=blend, training=blend, posterior=posterior)
            )
        while len(self._iterations) < self.n_iterations:
            self._iterations.append(self._iterations[-1])

    def _grow(
        self,
        features: np.ndarray,
        rows: np.ndarray,
        target: ForestTarget,
        units: np.ndarray | None,
        place_in_blend: int | None = None,
    ) -> GrownForest:
        """Grow the next iteration's forest on the ``rows`` that a mask marks.

        In a long table a unit's rows are out of bag together, or else the forest would
        learn its φ.
        """
        number = len(self._iterations)
        key = [number] if place_in_blend is None else [number, place_in_blend]
        seed = resolve_seed(stream(self._seed, "forest", *key))
        seen = features[rows]
        forest = grow_forest(
            seen,
            target.values,
            self._options,
            seed,
            label=f"Forest {number + 1} of {self.n_iterations}",
            weights=target.weights,
            groups=None if units is None else units[rows],
        )
        training_set = ForestTrainingSet(
            rows=rows,
            features=seen,
            target=target,
            options=self._options,
            seed=seed,
            out_of_bag=forest.out_of_bag,
            shrinkage=1.0,
        )
        return GrownForest(forest=forest, training_set=training_set)

    def _forest_features(self, linear: np.ndarray) -> np.ndarray:
        """The positions of the features that the forests see, which must be some."""
        used = np.flatnonzero(~linear) if self.linear_only else np.arange(len(linear))
        if not len(used):
            raise ValueError(
                for_caller(
                    "CARForest needs a feature that varies and that linear_only leaves "
                    "to the forest. For linear terms or location alone, use LerouxCAR.",
                    "No feature varies. To fill from location, leave out "
                    f"{option('columns')}.",
                )
            )
        self._options.tried(len(used))
        return used


def _linear_positions(linear: Any, columns: list[Any]) -> list[int]:
    """The positions among the ``columns`` of those that ``linear`` names."""
    if linear is None:
        return []
    if isinstance(linear, str) and linear == "all":
        return list(range(len(columns)))
    several = np.iterable(linear) and not isinstance(linear, str)
    names = list(linear) if several else [linear]
    absent = [n for n in names if isinstance(n, bool | np.bool_) or n not in columns]
    if absent:
        raise ValueError(
            f"linear must be 'auto', 'all' or columns of X ({listing(columns)}); "
            f"got {listing(absent)}."
        )
    return [j for j, name in enumerate(columns) if name in names]
