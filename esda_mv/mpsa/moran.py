"""The global and local MPSA statistics, and what a result owes to its settings."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any, Unpack

import numpy as np
import pandas as pd
from sklearn.base import clone

from .. import plotting
from .._parallel import blocks, with_bar
from ..inference.engine import conditional_null, global_test
from ..inference.global_result import GlobalResult
from ..inference.local_result import LocalResult
from ..inference.options import Options
from ..inference.pvalues import NullDistribution, smallest_p
from ..inference.setup import GlobalKeywords, LocalKeywords, Setup, takes_shared
from ..inference.similarity import SharedLeaves
from ..inference.statistic import Statistic
from ..inputs.arguments import as_list, check_integer, resolve_seed, stream
from ..inputs.messages import deduplicate_warnings, listing
from ..inputs.tables import Table
from ..inputs.units import Rows
from . import statistic
from .proximity import ForestProximity
from .statistic import DEFAULT_TREES, ForestStatistic, fit_mpsa, read_proximity

SETTINGS = sorted(ForestProximity().get_params().keys() - {"n_jobs", "progress"})


class _Forest:
    _statistic_name = "MPSA"
    _papers: tuple[str, ...] = ("mpsa", "forests", "lisa")
    _stat: Any

    @staticmethod
    def _prepare(setup: Setup) -> ForestStatistic:
        proximity = read_proximity(setup)
        observed = setup.table(categories=True)
        return fit_mpsa(observed, setup.options, proximity, setup["orient"])

    @property
    def proximity(self) -> Any:
        """The fitted :class:`ForestProximity`, or the matrix that was given."""
        given = self._stat.proximity
        forest = self._stat.forest
        refitted = forest is not None and given._similarity is not forest._similarity
        return statistic.snapshot(forest) if refitted else given


@takes_shared
class Moran_Local_MPSA(_Forest, LocalResult):
    r"""Local MPSA: how often a unit shares a leaf with its neighbours.

    .. math:: I_i = \sum_j w_{ij} P_{ij}

    where :math:`P_{ij}` is the share of trees in which rows i and j reach the same
    leaf. MPSA stands for multivariate proximity-based spatial autocorrelation.

    Parameters
    ----------
    X : DataFrame, GeoDataFrame, Series or array
        One row per unit, with numbers and categories. Leave out ids and coordinates.
    w : Graph, W, sparse matrix, array or DataFrame
        Spatial weights, which say who is whose neighbour. They are matched to the units
        by their ids.
    transformation : {"r", "b", "d", "v", "o"}
        How to scale the weights: row-standardised, binary, doubly standardised,
        variance-stabilised or as given.
    permutations : int
        How many random maps to draw from the null hypothesis; 0 skips the tests.
    n_estimators : int
        Number of trees.
    multiscale : bool
        Mix coarse and fine trees, so that proximity is graded from near to far. This
        finds units unlike their neighbours, and has more power on few columns. The
        default is the paper's forest, whose trees are all fine.
    proximity : ForestProximity or (n, n) matrix, optional
        A forest with other settings, fitted or not, or similarities of your own.
    alternative : {"greater", "lesser", "two-sided", "directed"}
        "greater" looks for neighbours that are alike, "lesser" for contrasts, and
        "two-sided" for either. "directed" is the smaller tail, not doubled, as GeoDa
        and esda 2.9 report it.
    missing : {"keep", "drop", "raise"}
        Keep rows with missing values, analyse the complete rows, or refuse. With
        "keep", each split of a tree sends the missing values to the side that suits
        them best.
    orient : column name or (n,) vector, optional
        What High and Low refer to; by default the first principal component.
    covariates : DataFrame, array or list of names, optional
        What to allow for, such as income and age: a row for each unit, or names of
        columns of the data, which then are not variables. The test is of the
        ``residuals``, and so asks whether there is a pattern beyond the covariates.
    strata : Series or (n,) array, optional
        A label for each unit, such as its state. Rows then move only within their
        stratum, so the test asks whether there is a pattern beyond the strata.
    population : Series or (n,) array, optional
        The size of each unit, for variables that are rates. Rows then move only among
        units of similar size, so small-number noise does not pass for a pattern.
    max_permutations : int, optional
        Go on drawing for the units that are still extreme, up to this many draws. On a
        large map, ``correction="fdr"`` needs such small p-values.
    keep_simulations : bool, optional
        Whether to keep the draws in ``sim``. By default, up to 5·10⁷ values.
    seed : int or numpy.random.Generator, optional
        Fixes everything that is random.
    n_jobs : int, optional
        Threads; -1 for all cores. It never changes the result.
    progress : bool or "auto"
        By default a bar appears after two seconds, in a terminal or notebook.

    Attributes
    ----------
    Is : (n,) array
        The local statistics; NaN for isolates and dropped rows.
    I : float
        The matching global statistic.
    EI : (n,) array
        The exact mean of ``Is`` under the null hypothesis.
    p_sim : (n,) array
        The p-values: (1 + draws at least as extreme) / (1 + draws).
    n_draws : (n,) array
        The number of draws behind each p-value, which ``max_permutations`` raises for
        the extreme units. The other simulated attributes use the first draws only.
    p_fdr : (n,) array
        The p-values, adjusted for the false discovery rate (Benjamini and Hochberg).
    z_sim, EI_sim, seI_sim, VI_sim, p_z_sim : (n,) array
        The standard score of ``Is``; the mean, deviation and variance of the draws; and
        the normal approximation to ``p_sim``. NaN with ``permutations=0``.
    rlisas : (n, permutations) array or None
        The draws, if they were kept.
    y, z : (n,) array
        The first principal component, or ``orient``, as it is and standardised.
    q : (n,) array
        1 High-High and 3 Low-Low are like their neighbours; 2 Low-High and 4 High-Low
        are unlike them. High or Low is the sign of ``z``. 0 is for no statistic.
    null : str
        The null hypothesis that the draws come from.
    residuals, explained
        With ``covariates``: what they leave of the variables, and the share of each
        variable's variance that they take. Otherwise None.
    n, index, permutations, transformation
        The rows of the input, and the settings.
    seed : int
        The seed that reproduces this result, also when none was given.
    proximity : ForestProximity or matrix
        The fitted forest, or the similarities that were given.

    References
    ----------
    MPSA: A Novel Multivariate Proximity-based Spatial Autocorrelation Method Using
    Random Forest. Manuscript in the repository https://github.com/geowhk/MPSA-Research

    Breiman, L. (2001). Random forests. Machine Learning 45(1), 5-32.
    https://doi.org/10.1023/A:1010933404324

    Anselin, L. (1995). Local indicators of spatial association: LISA. Geographical
    Analysis 27(2), 93-115. https://doi.org/10.1111/j.1538-4632.1995.tb00338.x

    Examples
    --------
    >>> from esda_mv import Moran_Local_MPSA, datasets
    >>> from libpysal.graph import Graph
    >>> counties = datasets.load_georgia()
    >>> w = Graph.build_contiguity(counties, rook=False)
    >>> local = Moran_Local_MPSA(counties, w, n_estimators=100, seed=0)
    >>> local.to_frame().loc[13067, "cluster"]  # Cobb County, beside Atlanta
    'High-High'
    """

    def __init__(
        self,
        X: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = 999,
        *,
        n_estimators: int = DEFAULT_TREES,
        multiscale: bool = False,
        proximity: Any = None,
        alternative: str = "two-sided",
        missing: str = "keep",
        orient: Any = None,
        **shared: Unpack[LocalKeywords],
    ) -> None:
        self._run(locals())

    _zeros = 0.0  # the median, over units, of the number of draws that are 0

    def _simulated(self, null: NullDistribution) -> dict[str, np.ndarray]:
        self._zeros = pd.Series(null.zeros).dropna().median()
        return super()._simulated(null)

    def _notes(self, crit_value: float) -> dict[str, str]:
        """Say so if most units would be insignificant even with a statistic of 0."""
        lowest = (1 + self._zeros) * smallest_p(self.permutations, self.alternative)
        if self.alternative == "greater" or not self._zeros or lowest < crit_value:
            return {}
        graded = getattr(self._stat.forest, "multiscale", True)
        remedy = " with this proximity" if graded else ": use multiscale=True"
        return {"note": f"cannot find unlike units{remedy}"}


@takes_shared
class Moran_MPSA(_Forest, GlobalResult):
    r"""Global MPSA: whether neighbours are alike in many variables at once.

    .. math:: I = \frac{1}{S_0} \sum_{ij} w_{ij} P_{ij}

    where :math:`P_{ij}` is the share of trees in which rows i and j reach the same
    leaf. Read ``I`` beside ``EI``, the mean proximity of all pairs: both depend on
    the forest's settings. MPSA stands for multivariate proximity-based spatial
    autocorrelation.

    Parameters
    ----------
    X : DataFrame, GeoDataFrame, Series or array
        One row per unit, with numbers and categories. Leave out ids and coordinates.
    w : Graph, W, sparse matrix, array or DataFrame
        Spatial weights, which say who is whose neighbour. They are matched to the units
        by their ids.
    transformation : {"r", "b", "d", "v", "o"}
        How to scale the weights: row-standardised, binary, doubly standardised,
        variance-stabilised or as given.
    permutations : int
        How many random maps to draw from the null hypothesis; 0 skips the tests.
    n_estimators : int
        Number of trees.
    multiscale : bool
        Mix coarse and fine trees, so that proximity is graded from near to far. This
        finds units unlike their neighbours, and has more power on few columns. The
        default is the paper's forest, whose trees are all fine.
    proximity : ForestProximity or (n, n) matrix, optional
        A forest with other settings, fitted or not, or similarities of your own.
    alternative : {"greater", "lesser", "two-sided", "directed"}
        "greater" looks for neighbours that are alike, "lesser" for contrasts, and
        "two-sided" for either. "directed" is the smaller tail, not doubled, as GeoDa
        and esda 2.9 report it.
    missing : {"keep", "drop", "raise"}
        Keep rows with missing values, analyse the complete rows, or refuse. With
        "keep", each split of a tree sends the missing values to the side that suits
        them best.
    orient : column name or (n,) vector, optional
        What High and Low refer to; by default the first principal component.
    covariates : DataFrame, array or list of names, optional
        What to allow for, such as income and age: a row for each unit, or names of
        columns of the data, which then are not variables. The test is of the
        ``residuals``, and so asks whether there is a pattern beyond the covariates.
    strata : Series or (n,) array, optional
        A label for each unit, such as its state. Rows then move only within their
        stratum, so the test asks whether there is a pattern beyond the strata.
    population : Series or (n,) array, optional
        The size of each unit, for variables that are rates. Rows then move only among
        units of similar size, so small-number noise does not pass for a pattern.
    seed : int or numpy.random.Generator, optional
        Fixes everything that is random.
    n_jobs : int, optional
        Threads; -1 for all cores. It never changes the result.
    progress : bool or "auto"
        By default a bar appears after two seconds, in a terminal or notebook.

    Attributes
    ----------
    I : float
        The statistic.
    EI : float
        Its exact mean under the null hypothesis.
    p_sim : float
        The p-value: (1 + draws at least as extreme) / (1 + permutations).
    z_sim, EI_sim, seI_sim, VI_sim, p_z_sim : float
        The standard score of I; the mean, deviation and variance of the draws; and the
        normal approximation to ``p_sim``. NaN with ``permutations=0``.
    sim : (permutations,) array or None
        The draws.
    y, z : (n,) array
        The first principal component, or ``orient``, as it is and standardised.
    q : (n,) array
        1 High-High, 2 Low-High, 3 Low-Low, 4 High-Low; 0 without a statistic.
    null : str
        The null hypothesis that the draws come from.
    residuals, explained
        With ``covariates``: what they leave of the variables, and the share of each
        variable's variance that they take. Otherwise None.
    n, index, permutations, transformation
        The rows of the input, and the settings.
    seed : int
        The seed that reproduces this result, also when none was given.
    proximity : ForestProximity or matrix
        The fitted forest, or the similarities that were given.

    References
    ----------
    MPSA: A Novel Multivariate Proximity-based Spatial Autocorrelation Method Using
    Random Forest. Manuscript in the repository https://github.com/geowhk/MPSA-Research

    Breiman, L. (2001). Random forests. Machine Learning 45(1), 5-32.
    https://doi.org/10.1023/A:1010933404324

    Examples
    --------
    >>> from esda_mv import Moran_MPSA, datasets
    >>> from libpysal.graph import Graph
    >>> counties = datasets.load_georgia()
    >>> w = Graph.build_contiguity(counties, rook=False)
    >>> mpsa = Moran_MPSA(counties, w, n_estimators=100, seed=0)
    >>> mpsa.I > mpsa.EI, mpsa.p_sim
    (True, 0.001)
    """

    _local_class = Moran_Local_MPSA
    _stat: ForestStatistic

    def __init__(
        self,
        X: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = 999,
        *,
        n_estimators: int = DEFAULT_TREES,
        multiscale: bool = False,
        proximity: Any = None,
        alternative: str = "greater",
        missing: str = "keep",
        orient: Any = None,
        **shared: Unpack[GlobalKeywords],
    ) -> None:
        self._run(locals())

    def convergence(self) -> pd.DataFrame:
        """Show whether there are enough trees. Nothing is regrown.

        Returns, by number of trees: ``I``, ``EI``, the Monte Carlo standard error
        ``se`` of I, and the ``correlation`` of the local statistics with the final
        ones.
        """
        return _convergence(self._stat)

    def plot_convergence(self, ax: "plotting.Axes | None" = None) -> "plotting.Axes":
        """Draw :meth:`convergence`."""
        return plotting.convergence(self.convergence(), ax=ax)

    def bootstrap(self, replicates: int = 100) -> pd.DataFrame:
        """Regrow the forest on resampled rows, and drop the real rows through it.

        Returns, per replicate: ``I``, ``EI`` and ``excess``, their difference. Their
        spread shows how stable the forest is on this map. It is not a confidence
        interval: fresh data vary far more. Repeated rows change the trees, so the
        replicates need not centre on this result's ``I``.
        """
        return _resample(self._stat, self._options, replicates)

    def sensitivity(
        self, weights: Mapping[Any, Any] | None = None, **settings: Any
    ) -> pd.DataFrame:
        """Repeat the tests under other weights, or under other forest settings.

        Returns, per choice: ``I``, ``EI``, ``z_sim``, ``p_sim``, the number of units
        ``significant`` at 0.05 (two-sided), and the ``correlation`` of the local
        statistics with this result's.

        Parameters
        ----------
        weights : dict, optional
            Names and the weights to try, with the forest as it is.
        **settings
            Lists of values for arguments of :class:`ForestProximity`. Every
            combination is grown.
        """
        if (weights is None) == (not settings):
            raise TypeError(
                "Give either a dict of weights or forest settings, as in "
                "sensitivity({'knn': w}) or sensitivity(min_samples_leaf=[1, 5])."
            )
        if weights is None:
            return _forest_sensitivity(self._stat, self._options, settings)
        return _weights_sensitivity(self._stat, self._options, weights)

    def by_variable(self) -> pd.DataFrame:
        """Regrow the forest without each variable in turn.

        Returns, per variable left out: ``I``, ``EI``, ``z_sim``, ``p_sim`` and
        ``z_change``, the new ``z_sim`` less this result's. A negative change marks a
        variable that carries the pattern.
        """
        self._require_permutations("by_variable")
        return _by_variable(self._stat, self._options, self.z_sim)


def _convergence(stat: ForestStatistic) -> pd.DataFrame:
    """The statistics from the first few trees, the first few more, and so on."""
    if not isinstance(stat.similarity, SharedLeaves):
        raise ValueError("convergence needs trees, but proximity is a matrix.")
    leaves = stat.similarity.leaves
    steps = np.linspace(0, leaves.shape[1], 21).round()
    each = _index_of_each_tree(leaves, stat)
    rows = {}
    done = 0
    Is = np.zeros(len(leaves))
    EI = 0.0
    for trees in np.unique(np.r_[steps[steps > 0], min(10, len(each))]).astype(int):
        part = replace(stat, similarity=SharedLeaves.of(leaves[:, done:trees]))
        Is = Is + (trees - done) * part.Is
        EI = EI + (trees - done) * part.EI
        rows[trees] = {
            "I": each[:trees].mean(),
            "EI": EI / trees,
            "se": pd.Series(each[:trees]).sem(),
            "correlation": _correlation(Is, stat.Is),
        }
        done = trees
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("n_estimators")


def _index_of_each_tree(leaves: np.ndarray, stat: Statistic) -> np.ndarray:
    links = stat.units.weights.matrix.tocoo()
    total = np.zeros(leaves.shape[1])
    for block in blocks(links.nnz, 2**20 / leaves.shape[1]):
        part = slice(block.start, block.stop)
        total += links.data[part] @ (leaves[links.row[part]] == leaves[links.col[part]])
    return total / stat.s0


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    """Over the units that have both statistics; NaN if either is constant."""
    return float(pd.DataFrame({"a": a, "b": b}).corr().iloc[0, 1])


def _template(stat: ForestStatistic, options: Options, what: str) -> ForestProximity:
    """An unfitted copy of the result's forest, with a seed that is an integer."""
    if stat.forest is None or stat.forest._borrowed:
        raise ValueError(
            f"{what} regrows the forest, but this proximity came from a matrix or "
            "from another forest. Pass proximity=ForestProximity(...) or none."
        )
    forest = clone(stat.forest)
    seed = options.seed if forest.random_state is None else forest.random_state
    return forest.set_params(random_state=resolve_seed(seed), progress=False)


def _regrown(
    stat: ForestStatistic, forest: ForestProximity, table: Table, rows: Any = None
) -> ForestStatistic:
    forest = clone(forest)._fit_table(table, rows)
    return replace(stat.observing(data=table), similarity=forest._similarity)


def _resample(stat: ForestStatistic, options: Options, replicates: int) -> pd.DataFrame:
    """I and EI from forests grown on resampled rows."""
    replicates = check_integer(replicates, "replicates")
    forest = _template(stat, options, "bootstrap")
    rows = []
    numbers = range(replicates)
    for number in with_bar(numbers, replicates, options.progress, "Bootstrap"):
        rng = stream(options.seed, "bootstrap", number)
        n = len(stat.table)
        forest.set_params(random_state=resolve_seed(rng))
        regrown = _regrown(stat, forest, stat.table, rng.integers(n, size=n))
        rows.append({"I": regrown.I, "EI": regrown.EI})
    table = pd.DataFrame(rows).rename_axis("replicate")
    return table.assign(excess=table["I"] - table["EI"])


def _by_variable(stat: ForestStatistic, options: Options, z_sim: float) -> pd.DataFrame:
    """The global test without each column in turn."""
    forest = _template(stat, options, "by_variable")
    p = len(stat.table.names)
    if p < 2:
        raise ValueError("by_variable leaves out one column, so it needs at least two.")
    if forest.max_features == p:
        forest.set_params(max_features=None)
    rows = []
    quiet = replace(options, progress=False)
    for j in with_bar(range(p), p, options.progress, "Variables"):
        others = stat.table.columns(np.delete(np.arange(p), j))
        rows.append(global_test(_regrown(stat, forest, others), quiet))
    table = pd.DataFrame(rows, stat.table.header)
    return table.assign(z_change=table["z_sim"] - z_sim)


def _weights_sensitivity(
    stat: ForestStatistic, options: Options, weights: Mapping[Any, Any]
) -> pd.DataFrame:
    """The tests of the same proximities under other weights."""
    if not isinstance(weights, Mapping) or not weights:
        raise TypeError(
            "weights must be a dict of names to weights, such as {'knn': w}."
        )
    units = stat.units
    stats = []
    with deduplicate_warnings():
        for w in weights.values():
            rows = Rows.of(w, units.ids, len(units.kept), keys=units.keys)
            linked = rows.units(units.kept, units.weights.transformation)
            stats.append(stat.observing(units=linked))
    tests = [
        {"neighbors": other.units.weights.cardinalities.mean()}
        | _both_tests(other, stat, options)
        for other in with_bar(stats, len(stats), options.progress, "Weights")
    ]
    index = pd.Index(list(weights), name="weights", tupleize_cols=False)
    return pd.DataFrame(tests, index=index)


def _forest_sensitivity(
    stat: ForestStatistic, options: Options, grid: Mapping[str, Any]
) -> pd.DataFrame:
    """The tests under every combination of some forest settings."""
    if unknown := [name for name in grid if name not in SETTINGS]:
        raise TypeError(
            f"sensitivity cannot vary {listing(unknown)}; it takes "
            f"{listing(SETTINGS, 8)}."
        )
    template = _template(stat, options, "sensitivity")
    values = [as_list(v) for v in grid.values()]
    settings = [dict(zip(grid, choice, strict=True)) for choice in product(*values)]
    if not settings:
        raise ValueError("Give at least one value for each setting.")
    forests = [clone(template).set_params(**setting) for setting in settings]
    for forest in forests:
        forest._checked(*stat.table.values.shape)
    tried = with_bar(forests, len(forests), options.progress, "Forests")
    rows = [_both_tests(_regrown(stat, f, stat.table), stat, options) for f in tried]
    return pd.DataFrame(settings, dtype=object).join(pd.DataFrame(rows))


def _both_tests(
    stat: Statistic, baseline: Statistic, options: Options
) -> dict[str, Any]:
    quiet = replace(options, progress=False, keep_simulations=False)
    quiet.check_local_size(stat.units)
    p = conditional_null(stat, quiet)[0].p("two-sided")
    return global_test(stat, quiet) | {
        "significant": np.count_nonzero(p < 0.05) if options.permutations else np.nan,
        "correlation": _correlation(stat.Is, baseline.Is),
    }
