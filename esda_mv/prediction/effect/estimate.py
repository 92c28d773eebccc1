"""``effects``: read the input, fit the outcome once, and take each feature in turn."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import pandas as pd

from ..._parallel import counting_steps, run, serial_blas
from ...inputs import arguments, messages
from ...inputs.arguments import Seed
from ...inputs.messages import warn
from ...inputs.per_unit import PerUnit
from ...inputs.samples import read_training
from ...inputs.training import Sample
from ..car.families import read_family
from . import reading
from .adjusted import commonest_first, linear_terms
from .doubts import warn_of_doubt
from .feature import FeatureEffect, feature_effect
from .outcome import Outcome
from .result import Effects

_LINKS = {"poisson": "log", "binomial": "logit"}


def effects(
    X: Any,
    y: Any,
    geometry: Any = None,
    *,
    of: Any = None,
    w: Any = None,
    family: str = "gaussian",
    exposure: Any = None,
    bounds: Any = None,
    unit: Any = None,
    time: Any = None,
    log_target: bool = False,
    level: float = 0.95,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
    ids: Hashable | None = None,
) -> Effects:
    r"""Estimate each feature's effect, allowing for the others and for location.

    .. math:: \operatorname{link}(E y) = \theta x + g(\text{others}) + \phi

    The effect θ is how much higher the target is where the feature x is higher by 1,
    among areas that are otherwise alike. The function g may have curves, steps and
    products, and φ is a CAR model's spatial effect. These are associations between
    areas: they need not be causes, or hold for individuals.

    Parameters
    ----------
    X : DataFrame, GeoDataFrame or (n, p) array
        The features, as numbers and categories. A row with a gap in any of them is left
        out, with a warning.
    y : Series or (n,) array
        The target, with NaN where it is not known.
    geometry : GeoDataFrame, GeoSeries or (n, 2) array, optional
        Where the units are. By default, the geometry of ``X``.
    of : column of X, or list of them, optional
        The features of interest; by default, all. Each is adjusted for every other
        column of ``X``. Give positions if ``X`` is an array.
    w : Graph, W, or square matrix, optional
        Neighbours to use in place of the nearest, such as contiguity. No geometry is
        then needed.
    family : {"gaussian", "poisson", "binomial"}
        "gaussian" is for continuous values, "poisson" for counts, and "binomial" for
        successes among ``exposure`` trials. The effect is on y itself, on the log of
        the rate, or on the log odds.
    exposure : Series, array, number or column of X, optional
        For ``family="poisson"``: each unit's population or expected count. For
        "binomial": its number of trials. A column that is named here is not a feature.
    bounds : (low, high), optional
        The range, ends included, that the unknown values of y lie in. Each end is a
        number, None, or one value for each unit.
    unit : Series, array or column of X, optional
        For a long table, with a row for each unit and period. ``w`` is then between
        units, and ``geometry`` may have them as ids. A column named here is not a
        feature.
    time : Series, array or column of X, optional
        With ``unit``: numbers or dates, which may be uneven.
    log_target : bool
        Give the effects on log y. One of 0.02 then means about 2% more.
    level : float
        The probability that an interval holds the effect.
    random_state : int or numpy.random.Generator, optional
        Breaks ties between equally near units. Nothing else is random.
    n_jobs : int, optional
        Threads, over which the features are spread; -1 uses all cores.
    progress : bool or "auto"
        Show a progress bar; "auto" does so for long work in a terminal or notebook.
    ids : column name, optional
        The column of ``X`` that holds the units' ids, if they are not the index. The
        other inputs are then matched by it. It is no feature.

    Returns
    -------
    Effects
        The table, the curves and their plots.

    References
    ----------
    Belloni, A., Chernozhukov, V. and Hansen, C. (2014). Inference on treatment effects
    after selection among high-dimensional controls. The Review of Economic Studies
    81(2), 608-650. https://doi.org/10.1093/restud/rdt044

    Dupont, E., Wood, S. N. and Augustin, N. H. (2022). Spatial+: a novel approach to
    spatial confounding. Biometrics 78(4), 1279-1290. https://doi.org/10.1111/biom.13656

    Examples
    --------
    >>> from esda_mv import effects
    >>> from esda_mv.datasets import load_baltimore
    >>> houses = load_baltimore()
    >>> price = houses.pop("PRICE")
    >>> found = effects(houses, price, of="NBATH", log_target=True, random_state=0)
    >>> found.to_frame().columns[:5].tolist()
    ['effect', 'lower', 'upper', 'p_value', 'unadjusted']
    """
    distribution = read_family(family)
    log = arguments.check_flag(log_target, "log_target")
    level = arguments.check_real(level, "level", 0, 1, "()")
    seed = arguments.resolve_seed(random_state, "random_state")
    n_jobs = arguments.check_jobs(n_jobs)
    progress = arguments.check_progress(progress)
    with messages.deduplicate_warnings(), serial_blas():
        given = PerUnit(
            X=X,
            y=y,
            geometry=geometry,
            w=w,
            exposure=exposure,
            bounds=bounds,
            unit=unit,
            time=time,
            ids=ids,
        )
        sample = read_training(given)
        wanted = list(sample.frame.columns[reading.positions_of(of, sample)])
        _warn_of_hidden_values(sample)
        sample = reading.without_incomplete_rows(sample)
        scale = distribution.read(sample, log)
        if not scale.spread:
            raise ValueError(
                f"{messages.quote(sample.name)} does not vary, so nothing has an "
                "effect on it."
            )
        least, most = distribution.support(sample, log)
        low, high = sample.limits
        has_data = sample.observed | (low > least) | (high < most)
        features = reading.read_features(sample, has_data)
        features = reading.varying(features, None if of is None else wanted)
        reading.check_enough_rows(features)
        lines = linear_terms(commonest_first(features))
        with counting_steps(progress, "Fit"):
            outcome = Outcome.of(sample, lines, distribution, scale, seed)
        names = features.names
        outcomes = run(
            partial(messages.capture_warnings, feature_effect),
            [names.index(name) for name in wanted if name in names],
            features,
            outcome,
            scale.spread,
            level,
            n_jobs=n_jobs,
            progress=progress,
            label="Features",
        )
        found = messages.replay_warnings(outcomes)
        for effect in found:
            _warn_of_doubts(effect, sample.labels[has_data])
    return Effects(
        found,
        target=sample.name,
        link="log" if log else _LINKS.get(family.lower(), "identity"),
        is_rate=sample.exposure is not None,
        level=level,
        n=len(features),
    )


def _warn_of_hidden_values(sample: Sample) -> None:
    """Gaps in the target bias an effect if they were hidden for being low or high."""
    unbounded = ~sample.observed & ~sample.bounded
    if unbounded.any():
        warn(
            f"{messages.quote(sample.name)} is not known in {unbounded.sum():,} of "
            f"{len(sample):,} rows, which the effects leave out. If those values were "
            "hidden for being small or large, the effects are too weak. Give their "
            f"range with {messages.option('bounds')}."
        )


def _warn_of_doubts(effect: FeatureEffect, rows: pd.Index) -> None:
    """Say which estimates should not be taken as they stand."""
    table = effect.table
    for k, label in enumerate(table.index):
        warn_of_doubt(effect.doubts[k], label, rows[effect.weightiest[k]])
    warn(
        "The effect of {} is far from a straight line, so one number describes it "
        "badly." + messages.for_caller(" See plot_curve.", ""),
        table.index[table["curved"]],
    )
