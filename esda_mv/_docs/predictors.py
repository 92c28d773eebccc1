"""The entries that the docstrings of the predictors share."""

from functools import partial

from . import entries, writer

_ENTRIES = """
n_neighbors : int
    Each unit is linked to this many nearest units, and they to it. A new unit takes
    its spatial effect from this many.
decay : float or "auto", optional
    Link each unit to twice ``n_neighbors``, with weights that fall as this power of
    the distance. 0 keeps equal links. "auto" takes 0 or 2, whichever the data make
    likelier. By default it is "auto" under ``linear="auto"``, and otherwise 0.
decay_ : float
    The decay in use.
forest_weights_ : (2,) array
    Only for ``linear="auto"``: the weight of the forest for the whole signal, and of
    the one for what the linear terms miss. Two zeros leave a linear model.
family : {"gaussian", "poisson", "binomial"}
    "gaussian" is for continuous values. "poisson" is for counts: the log of a count's
    mean is its log exposure plus the model's terms, and there is no noise term ε.
    "binomial" is for successes among ``exposure`` trials: the terms are the log odds.
n_estimators : int
    Trees in each forest.
max_features : int, float, "sqrt", "log2" or None
    The number or share of features tried at each split. Each level of a category
    is a feature.
min_samples_leaf : int or float
    The fewest units in a leaf, as a number or a share.
linear : "auto", "all" or list of columns, optional
    Columns that also enter the CAR stage as linear terms. The fit then starts
    from that CAR model, and the forests learn what it misses. Give positions if
    ``X`` is an array. "auto", which is recommended, blends all the linear terms with
    two forests that share the trees, by weights from their out-of-bag predictions.
linear_only : bool
    Keep the ``linear`` columns out of the forests, so that their coefficients carry
    their whole effect.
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
filled_ : DataFrame
    ``prediction``, ``lower`` and ``upper`` (95%) for the units whose y was NaN.
fitted_values_, residuals_ : Series
    What the model makes of each fitted unit, and y less that, in the units of y.
    A forest's part is out of bag. A gap has its prediction, and no residual.
rho_, sigma2_, tau2_, intercept_ : float
    Posterior means of the spatial dependence ρ, the noise variance σ² (0 for counts),
    the scale τ² of the spatial effect, and the intercept.
coef_ : array
    The coefficient of each of ``coef_names_``.
coef_names_ : list
    The linear terms: numeric columns, and each level but the first of each category.
spatial_effect_ : (n,) array
    The posterior mean of φ.
period_effect_ : Series
    Only for a long table: the posterior mean of each period's level over the first's.
feature_importances_ : (p,) array
    Each column's share of the forest's reduction in squared error.
oob_errors_ : array
    y, or log y, minus its out-of-bag prediction, for the units where it is known.
coordinate_importance_ : float
    The share of the coordinates, which makes up the rest of the importances.
X : DataFrame, GeoDataFrame or (n, p) array
    Numbers and categories. Missing values are imputed, with a warning.
y : Series or (n,) array
    The target, with NaN for units to fill.
geometry : GeoDataFrame, GeoSeries or (n, 2) array, optional
    Where the units are. By default, the geometry of ``X``.
w : Graph, W, or square matrix, optional
    Neighbours to use in place of the ``n_neighbors`` nearest, such as contiguity.
    They are made symmetric. Geometry is then needed only to predict new units.
exposure : Series, array, number or column of X, optional
    For ``family="poisson"``: each unit's population or expected count. For
    "binomial": its number of trials. A column that is named here is not a feature, and
    is read again from the X of new units.
bounds : (low, high), optional
    The range, ends included, that the gaps are known to lie in. Each end is a number,
    None, or one value for each unit. The CAR models put the ranges in their
    likelihood. The other models only cut ``filled_`` to them.
unit : Series, array or column of X, optional
    For a long table, with a row for each unit and period. ``w`` is then between units,
    and ``geometry`` may have them as ids. A column named here is not a feature.
time : Series, array or column of X, optional
    With ``unit``: numbers or dates, which may be uneven.
sample_weight : (m,) array, optional
    The weight of each unit.
n : int
    The number of draws.
n_draws : int
    The number of draws.
reference : float, optional
    The rate, in counts for each unit of exposure, at which the relative risk is 1. By
    default it is the rate of all the rows, with the gaps filled. Pass 1 if the exposure
    is an expected count from an outside standard.
[draws] random_state : int or numpy.random.Generator, optional
    Fixes the draws.
**kwargs
    Passed to ``GeoDataFrame.plot`` for the first map, such as ``cmap``.
[credible] level : float
    The probability of the central credible intervals.
level : float
    The probability that an interval holds the unit's value.
top : int
    The most columns to show.
ax : Axes, optional
    Where to draw.
gdf : GeoDataFrame or GeoSeries
    The shapes of all the units that were given to :meth:`fit`. For a long table, give
    its rows, or index the shapes by unit.
period : optional
    The period of a long table to map; by default, the last.
axes : pair of Axes, optional
    Where to draw.
[new] X : DataFrame, GeoDataFrame or (m, p) array
    Columns are matched to the fitted ones by name.
[new] geometry : GeoDataFrame, GeoSeries or (m, 2) array, optional
    By default, the geometry of ``X``. It is moved to the fitted CRS.
[later] exposure : Series, (m,) array, number or column of X, optional
    For a model of counts that was fitted with exposure: that of these units.
[later] unit : Series, (m,) array or column of X, optional
    For a model of a long table; by default, the column that it was fitted with. A
    fitted unit keeps its own effects, and needs no geometry.
[later] time : Series, (m,) array or column of X, optional
    With ``unit``: any time, before, among or after the fitted periods.
"""
_HOUSES = """Examples
--------
>>> from esda_mv.datasets import load_baltimore
>>> houses = load_baltimore()
>>> price = houses.pop("PRICE")"""
documented = partial(writer, entries(_ENTRIES) | {"examples with houses": _HOUSES})
