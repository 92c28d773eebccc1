"""How far an MPSA result depends on its trees, its variables and its weights."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone

from .._parallel import blocks, with_bar
from ..inference.engine import conditional_null, global_test
from ..inference.options import Options
from ..inference.similarity import SharedLeaves
from ..inference.statistic import Statistic
from ..inputs.arguments import as_list, check_integer, resolve_seed, stream
from ..inputs.messages import deduplicate_warnings, listing
from ..inputs.tables import Table
from ..inputs.units import Units
from ..inputs.weights import read_weights, weights_input
from .proximity import ForestProximity
from .statistic import ForestStatistic

SETTINGS = sorted(ForestProximity().get_params().keys() - {"n_jobs", "progress"})


def convergence(stat: ForestStatistic) -> pd.DataFrame:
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
    if stat.forest is None or not stat.forest._can_regrow:
        raise ValueError(
            f"{what} regrows the forest, but this proximity came from a matrix or "
            "from another forest. Pass proximity=ForestProximity(...) or none."
        )
    forest = clone(stat.forest)
    seed = options.seed if forest.random_state is None else forest.random_state
    return forest.set_params(random_state=resolve_seed(seed), progress=False)


def _regrown(
    stat: ForestStatistic,
    forest: ForestProximity,
    table: Table,
    resample: np.ndarray | None = None,
) -> ForestStatistic:
    """The statistic from a new forest, whose trees see only the rows ``resample``."""
    forest = clone(forest)._fit_table(table, resample)
    return replace(stat.observing(data=table), similarity=forest._similarity)


def bootstrap(stat: ForestStatistic, options: Options, replicates: int) -> pd.DataFrame:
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


def without_each_variable(
    stat: ForestStatistic, options: Options, replicates: int
) -> pd.DataFrame:
    """The global test without each column in turn, and how much z then changes."""
    replicates = check_integer(replicates, "replicates")
    forest = _template(stat, options, "by_variable")
    p = len(stat.table.names)
    if p < 2:
        raise ValueError("by_variable leaves out one column, so it needs at least two.")
    if forest.max_features == p:
        forest.set_params(max_features=None)
    tests = []
    # The last of each replicate leaves out nothing.
    steps = product(range(replicates), range(p + 1))
    for number, j in with_bar(steps, replicates * (p + 1), options.progress, "Forests"):
        seed = options.seed
        if number:
            seed = resolve_seed(stream(options.seed, "variables", number))
            forest.set_params(random_state=seed)
        others = stat.table.columns(np.setdiff1d(np.arange(p), j))
        quiet = replace(options, progress=False, seed=seed)
        tests.append(global_test(_regrown(stat, forest, others), quiet))
    z = np.reshape([test["z_sim"] for test in tests], (replicates, p + 1))
    changes = pd.DataFrame(z[:, :p] - z[:, p:])
    return pd.DataFrame(tests[:p], stat.table.header).assign(
        z_change=changes.mean().to_numpy(),
        se=changes.sem().to_numpy(),
        may_be_first=_may_be_lowest(changes),
    )


def _may_be_lowest(replicates: pd.DataFrame) -> np.ndarray:
    """Mark the columns that a paired t test cannot tell from the lowest one."""
    lowest = replicates.mean().fillna(np.inf).idxmin()
    gaps = replicates.sub(replicates[lowest], axis=0)
    margin = gaps.sem() * stats.t.isf(0.025, len(gaps) - 1)
    return ~(gaps.mean() > margin).to_numpy()


def weights_sensitivity(
    stat: ForestStatistic, options: Options, weights: Mapping[Any, Any]
) -> pd.DataFrame:
    """The tests that the same call would give with other weights."""
    if not isinstance(weights, Mapping) or not weights:
        raise TypeError(
            "weights must be a dict of names to weights, such as {'knn': w}."
        )
    units = stat.units
    choices = []
    tests = []
    with deduplicate_warnings():
        for w in weights.values():
            links = read_weights(units.places, weights_input(w))
            transformation = units.weights.transformation
            choices.append(Units.of(units.places, links, units.kept, transformation))
        for linked in with_bar(choices, len(choices), options.progress, "Weights"):
            other = stat.reweighted(linked, options)
            neighbors = linked.weights.cardinalities.mean()
            tests.append({"neighbors": neighbors} | _both_tests(other, stat, options))
    index = pd.Index(list(weights), name="weights", tupleize_cols=False)
    return pd.DataFrame(tests, index=index)


def forest_sensitivity(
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
