"""What :func:`effects` returns."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from ... import plotting
from ..._compat.stored import Stored
from ...inputs.messages import listing, quote
from .feature import FeatureEffect

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Effects(Stored):
    """The effects that :func:`effects` estimated. It is not made directly.

    Attributes
    ----------
    target : str
        The name of y.
    link : {"identity", "log", "logit"}
        The scale of the effects. Under "log", exp(effect) is a ratio of values or of
        rates; under "logit", a ratio of odds.
    level : float
        The probability that an interval holds the effect.
    n : int
        The rows that the estimates rest on.
    """

    def __init__(
        self,
        features: list[FeatureEffect],
        *,
        target: Any,
        link: str,
        is_rate: bool,
        level: float,
        n: int,
    ) -> None:
        self._features = {feature.name: feature for feature in features}
        self.target = target
        self.link = link
        self.level = level
        self.n = n
        self._is_rate = is_rate
        self._labels: dict[Any, str] = {}  # a study's words for its columns

    def to_frame(self) -> pd.DataFrame:
        """Give a row for each feature, or for each level of a category but the first.

        ``effect`` is for a rise of 1 in the feature, or for a level against the first,
        on the scale of the link. ``lower`` and ``upper`` are its interval, ``p_value``
        tests it against 0, and ``std_error`` is its standard error. ``unadjusted`` is
        the slope with nothing allowed for.

        Three columns say how far to trust it. ``remaining`` is the share of the
        feature's variance that the other features and the neighbours cannot predict.
        ``fragile`` marks an effect of which that is under a tenth, or which is in doubt
        for another reason that a warning gives. ``curved`` marks one that is far from a
        line.

        A long table adds ``within_units``, ``within_lower`` and ``within_upper``: the
        effect from comparing each unit only with itself over time. They are NaN for a
        feature that hardly changes.
        """
        return pd.concat([feature.table for feature in self._features.values()])

    def by_adjustment(self) -> pd.DataFrame:
        """Give each effect under growing adjustment. A firm one settles early.

        Each column allows for all that those before it do, and the last is the
        ``effect``.

        ===============  ==========================================================
        column           allows for
        ===============  ==========================================================
        ``none``         nothing
        ``lines``        the other features, as straight lines
        ``location``     a spatial effect and any periods, as :class:`LerouxCAR` does
        ``curves``       curves and products of the other features
        ``steps``        the steps and further terms that a search finds
        ``own_pattern``  the feature's own spatial pattern, which y may share
        ===============  ==========================================================
        """
        return pd.concat([feature.by_adjustment for feature in self._features.values()])

    def curve(self, name: Any) -> pd.DataFrame:
        """Give the shape of a numeric feature's effect, with a band.

        Returns ``effect``, ``lower`` and ``upper``, on the scale of the link. The index
        holds values of the feature, over the middle 96% of the rows. The curve averages
        0 over the rows, so only its differences have a meaning. The band holds the true
        curve at each point with the probability ``level``, but not at all at once.

        Parameters
        ----------
        name : column of X
            One of the features of interest.
        """
        if name not in self._features:
            raise ValueError(
                f"name must be one of the features of interest "
                f"({listing(self._features)}); got {quote(name)}."
            )
        feature = self._features[name]
        if feature.curve is None:
            reason = "has no estimate" if feature.levels is None else "is a category"
            raise ValueError(f"{quote(name)} {reason}, so it has no curve.")
        return feature.curve.copy()

    def plot(
        self,
        *,
        ax: "Axes | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Axes":
        """Draw each effect with its interval, and its path under growing adjustment.

        So that features can be compared, a number's effect is shown for a rise of about
        one standard deviation, which stands beside its name. A 0/1 feature rises by 1.
        Logarithms of ratios are labelled as percentages.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.
        """
        rows = [row for each in self._features.values() for row in self._rows(each)]
        return plotting.effect_intervals(
            rows, self._plotted_scale(), self.level, ax, figsize
        )

    def plot_curve(
        self,
        name: Any,
        *,
        ax: "Axes | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Axes":
        """Draw the :meth:`curve` of a numeric feature, with its band.

        Parameters
        ----------
        name : column of X
            One of the features of interest.
        ax : Axes, optional
            Where to draw.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.
        """
        curve = self.curve(name)
        return plotting.effect_curve(
            curve, self._label(name), self._plotted_scale(), self.level, ax, figsize
        )

    def __repr__(self) -> str:
        unprinted = ["std_error", "within_lower", "within_upper"]
        table = (
            self.to_frame().drop(columns=unprinted, errors="ignore").rename_axis(None)
        )
        scale = (
            self._subject()
            if self.link == "identity"
            else f"the log of {self._subject()}"
        )
        heading = (
            f"Effects on {scale}, from {self.n:,} rows, with "
            f"{100 * self.level:g}% intervals"
        )
        return f"{heading}\n{table.to_string(float_format='{:.3g}'.format)}"

    def _subject(self) -> str:
        """What an effect changes, but for any logarithm."""
        name = self._label(self.target)
        if self.link == "logit":
            return f"the odds of {name}"
        return f"the rate of {name}" if self._is_rate else name

    def _plotted_scale(self) -> "plotting.EffectScale":
        return plotting.EffectScale(self._subject(), is_ratio=self.link != "identity")

    def _as_told(self, labels: dict[Any, str], rises: dict[Any, float]) -> "Effects":
        """A copy whose plots have a report's words and rises for the features."""
        told = copy(self)
        told._labels = labels
        told._features = {
            name: replace(feature, typical_rise=rises[name])
            for name, feature in self._features.items()
        }
        return told

    def _label(self, name: Any) -> str:
        return self._labels.get(name, str(name))

    def _rows(self, feature: FeatureEffect) -> Iterator["plotting.EffectRow"]:
        """A number's effect for a typical rise, or that of each of the levels."""
        label = self._label(feature.name)
        if feature.levels is None:
            names = [f"{label}, +{feature.typical_rise:,.10g}"]
        else:
            first, *others = feature.levels
            names = [f"{label}: {level} against {first}" for level in others]
        rise = feature.typical_rise
        for k, name in enumerate(names):
            yield plotting.EffectRow(
                name=name,
                path=rise * feature.by_adjustment.iloc[k].to_numpy(),
                lower=rise * feature.table["lower"].iloc[k],
                upper=rise * feature.table["upper"].iloc[k],
                fragile=feature.table["fragile"].iloc[k],
            )
