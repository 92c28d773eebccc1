"""The base class of every local statistic."""

import sys
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import esda
import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from .. import plotting
from .._parallel import serial_blas
from ..grouping.result import Grouping
from ..grouping.types import Candidates, check_count, find_types
from ..inputs.frames import column_of
from ..inputs.maps import map_of, read_doubtful, rows_with
from ..inputs.messages import warn
from ..summary import Choices, ClusterSummary, CovariatesSummary, GlobalTest, Shortfall
from . import labels
from .engine import conditional_null, global_test
from .local_html import local_html
from .nulls.permutation import SMALL_NUMBERS, permutation_within
from .options import Options
from .pvalues import Untested, adjust, smallest_p
from .relations import summarize_adjustment
from .result import Result
from .statistic import Observations, Statistic

if TYPE_CHECKING:  # esda has no types, so a checker would accept any attribute
    _EsdaClass = object
else:
    _EsdaClass = esda.Moran_Local


class LocalResult(Result, _EsdaClass):
    """A statistic per unit, tested by conditional randomisation.

    Isolates and dropped rows have NaN statistics and p-values, and ``q`` 0.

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
    """

    geoda_quads = False
    quads = (1, 2, 3, 4)  # the codes of High-High, Low-High, Low-Low and High-Low
    _columns: tuple[str, ...] = ("Is", "EI", "z_sim", "p_sim", "p_fdr", "z", "q")

    Is: np.ndarray
    EI: np.ndarray
    EIc: np.ndarray
    p_sim: np.ndarray
    p_fdr: np.ndarray
    n_draws: np.ndarray
    z_sim: np.ndarray
    p_z_sim: np.ndarray
    EI_sim: np.ndarray
    VI_sim: np.ndarray
    seI_sim: np.ndarray
    rlisas: np.ndarray | None

    def _compute(self, stat: Statistic, options: Options) -> None:
        super()._compute(stat, options)
        pad = stat.units.pad
        self.Is = pad(stat.Is)
        self.EI = pad(stat.local_EI)
        self.EIc = self.EI  # esda's name for the conditional mean
        null, draws = conditional_null(stat, options)
        self.rlisas = None if draws is None else pad(draws)
        for name, value in self._simulated(null).items():
            setattr(self, name, pad(value))
        self.n_draws = pad(null.counts, 0)
        self.p_fdr = adjust(self._p_values, "fdr")
        if not options.permutations:
            self.p_sim = self.p_sim.view(Untested)
        if options.geoda_quads:
            self._take_geoda_codes()

    def _take_geoda_codes(self) -> None:
        self.geoda_quads = True
        self.quads = (1, 3, 2, 4)
        self.q = np.array([0, *self.quads], self.q.dtype)[self.q]
        if "splot" in sys.modules:
            warn(
                "With geoda_quads=True, splot's maps would swap Low-Low and Low-High. "
                "Draw this result with its own .plot(), or leave geoda_quads out."
            )

    @property
    def _esda_q(self) -> np.ndarray:
        """``q`` in esda's codes, which are odd for units like their neighbours."""
        return np.array([0, *self.quads])[self.q]  # GeoDa's swap undoes itself

    @property
    def sim(self) -> np.ndarray | None:
        """The draws as (permutations, n), or None if they were not kept."""
        return None if self.rlisas is None else self.rlisas.T

    @property
    def _p_values(self) -> np.ndarray:
        """The p-values behind labels, maps and ``p_fdr``."""
        return self.p_sim

    @property
    def _smallest_p(self) -> float:
        return smallest_p(self._options.most_draws, self.alternative)

    @property
    def _tested(self) -> bool:
        return not np.isnan(self._p_values).all()

    def _adjusted(self, crit_value: float, correction: str | None) -> np.ndarray:
        if not self._tested:
            self._require_permutations("Telling significant units from the rest")
        return labels.corrected(
            self._p_values,
            self._smallest_p,
            crit_value,
            correction,
            self._options.most_draws,
            self._statistic_name,
        )

    def _shortfall(self, choices: Choices) -> Shortfall | None:
        """What the draws lack for the chosen correction, or else for FDR."""
        return labels.shortfall(
            np.asarray(self._p_values),
            self._smallest_p,
            choices.crit_value,
            (choices.correction or "fdr").lower(),
            self._options.most_draws,
        )

    def get_cluster_labels(
        self,
        crit_value: float = 0.05,
        correction: str | None = None,
        kind: str = "quadrant",
    ) -> np.ndarray:
        """Label each unit.

        Returns an array of text. Other units are Insignificant, Isolate or, if dropped,
        Undefined.

        Parameters
        ----------
        crit_value : float
            A unit is significant if its p-value is below this.
        correction : {None, "fdr", "bonferroni"}
            How to allow for testing many units: not at all, by the false discovery
            rate, or by Bonferroni's rule.
        kind : {"quadrant", "similarity"}
            esda's High-High, Low-High, Low-Low and High-Low; or Hotspot for a unit like
            its neighbours and Coldspot for one unlike them.
        """
        significant = self._adjusted(crit_value, correction) < crit_value
        named = labels.cluster_labels(self._esda_q, significant, kind)
        return labels.mark_untested(named, self._stat.units)

    def to_frame(
        self,
        crit_value: float = 0.05,
        correction: str | None = None,
        kind: str = "quadrant",
    ) -> pd.DataFrame:
        """The results on the index of the input, with the label in ``cluster``.

        ``z_lag`` is the neighbours' mean ``z``. ``opposite_lag`` marks the High-High
        and Low-Low units where it has the other sign. The arguments are those of
        :meth:`get_cluster_labels`. Without a test, ``cluster`` is empty.
        """
        columns = {name: np.asarray(getattr(self, name)) for name in self._columns}
        frame = pd.DataFrame(columns, index=self.index)
        frame["cluster"] = None
        if self._tested:
            frame["cluster"] = self.get_cluster_labels(crit_value, correction, kind)
        frame["z_lag"] = lag = self._z_lag
        frame["opposite_lag"] = labels.opposite_lag(frame["cluster"], self.z, lag)
        return frame

    def summary(
        self,
        crit_value: float = 0.05,
        correction: str | None = None,
        kind: str = "quadrant",
    ) -> pd.Series:
        """The global statistic, its null mean, and the number of units in each class.

        The arguments are those of :meth:`get_cluster_labels`.
        """
        values = {"I": self.I, "EI": self._stat.EI, "alternative": self.alternative}
        values |= {"permutations": self.permutations, "n": self.n, "null": self.null}
        values |= self._high
        if self._tested:
            classes = self.get_cluster_labels(crit_value, correction, kind)
            values |= self._notes(crit_value)
            for name in [*labels.class_names(kind), "Isolate", "Undefined"]:
                values[name] = int(np.count_nonzero(classes == name))
        return pd.Series(values, name=type(self).__name__)

    def profile(
        self,
        crit_value: float = 0.05,
        correction: str | None = None,
        kind: str = "quadrant",
    ) -> pd.DataFrame:
        """The size and typical values of each label that occurs, and ``overall``.

        A number is a mean in the data's own units, and a category is the commonest
        level. A curve has its mean height and its ``change`` from end to end. With
        covariates, the numbers are residuals. The arguments are those of
        :meth:`get_cluster_labels`.
        """
        variables = self._described("profile")
        kept = self._stat.units.kept
        classes = self.get_cluster_labels(crit_value, correction, kind)[kept]
        names = [n for n in [*labels.class_names(kind), "Isolate"] if n in classes]
        codes = pd.Index(names).get_indexer(classes)
        return variables.profile(codes, names).rename_axis("cluster")

    def _alike_p(self, crit_value: float, correction: str | None) -> np.ndarray:
        """The kept rows' p-values, and NaN for those unlike their neighbours."""
        alike = self._esda_q % 2 == 1
        p = np.where(alike, self._adjusted(crit_value, correction), np.nan)
        return p[self._stat.units.kept]

    def types(
        self,
        n_types: int | str = "auto",
        crit_value: float = 0.05,
        correction: str | None = None,
    ) -> Grouping:
        """Sort the units that are significantly like their neighbours into named types.

        High and Low are the two ends of one direction in the data. Types use all the
        variables, and say what kinds of place the clusters are. They describe the data,
        and are not tested.

        Parameters
        ----------
        n_types : "auto" or int
            How many types. "auto" chooses up to 8, by the ``evidence`` of the grouping.
        crit_value : float
            A unit is significant if its p-value is below this.
        correction : {None, "fdr", "bonferroni"}
            How to allow for testing many units: not at all, by the false discovery
            rate, or by Bonferroni's rule.
        """
        count = check_count(n_types)
        variables = self._described("types")
        p = self._alike_p(crit_value, correction)
        units = self._stat.units
        x = self._stat.coordinates(self._options)
        rule = labels.threshold(crit_value, correction)
        with serial_blas():
            candidates = Candidates.of(x, units.weights.matrix, p, crit_value)
            codes, evidence = find_types(candidates, count, crit_value)
            return Grouping(codes, variables, units, "type", rule, evidence=evidence)

    def _summarize(
        self, choices: Choices, test: tuple[str, float] | None = None
    ) -> ClusterSummary:
        """``test`` is the tail and the p-value of the global test, if it was run."""
        self._require_permutations("A report")
        stat = self._stat
        crit_value = choices.crit_value
        correction = choices.correction
        has_groups = self._pair is None and stat.variables is not None
        has_clusters = has_groups and choices.with_clusters
        quadrants = self.get_cluster_labels(crit_value, correction)
        return ClusterSummary(
            overall=self._global_test(crit_value, test),
            units=stat.units,
            variables=stat.described,
            clusters=self.clusters(crit_value) if has_clusters else None,
            z=self.z,
            quadrants=quadrants,
            similarity=self.get_cluster_labels(crit_value, correction, "similarity"),
            p=np.asarray(self._p_values),
            p_fdr=self.p_fdr,
            shortfall=self._shortfall(choices),
            rule=labels.threshold(crit_value, correction),
            corrected=correction is not None,
            high=stat.meaning_of_high,
            chance_rate=crit_value * (2 if self.alternative == "directed" else 1),
            blind_to=self._blind_to(crit_value),
            map_title=self._title(crit_value, correction, "quadrant"),
            types=choices.types_of(self) if has_groups else None,
            code=self._call.script(),
            seed=self.seed,
            papers=self._cited,
            opposite=labels.opposite_lag(quadrants, self.z, self._z_lag),
            covariates=self._summarize_covariates(choices, test),
        )

    def _blind_to(self, crit_value: float) -> str | None:
        """Whether the tests cannot find units "like" or "unlike" their neighbours."""
        seeks_alike = self._seeks_alike(self.alternative)
        if seeks_alike is False:
            return "like"
        return "unlike" if seeks_alike or self._notes(crit_value) else None

    def _seeks_alike(self, tail: str) -> bool | None:
        """The side that a test with this ``tail`` looks at; None for both."""
        return tail == self._stat.alike_tail if tail in ("greater", "lesser") else None

    def _summarize_covariates(
        self, choices: Choices, test: tuple[str, float] | None
    ) -> CovariatesSummary | None:
        """Run the same tests on the variables as they were given."""
        stat = self._stat
        options = replace(self._options, keep_simulations=False)
        if (adjustment := stat.observed.adjustment) is None:
            return None
        summary = summarize_adjustment(adjustment)
        plain = Observations(
            adjustment.before, stat.units, permutation_within(adjustment.strata)
        )
        if (again := stat.refitted(plain, options)) is None:
            return summary
        before = self._of(again.oriented_like(stat), options)
        if test is not None:  # the same tail, but a p-value of its own
            tail = test[0]
            same_tail = replace(options, alternative=tail)
            test = tail, global_test(before._stat, same_tail)["p_sim"]
        untyped = replace(choices, n_types=0, with_clusters=False)
        return replace(summary, before=before._summarize(untyped, test))

    @property
    def _cited(self) -> list[str]:
        if self._options.max_permutations:
            return [*self._papers, "sequential"]
        return list(self._papers)

    @property
    def _global_tail(self) -> str:
        """The tail of the global test that goes with these local ones."""
        return "two-sided" if self._pair else self._stat.alike_tail

    def _global_test(
        self, crit_value: float, test: tuple[str, float] | None
    ) -> GlobalTest:
        """By default it asks whether neighbours are alike."""
        stat = self._stat
        if test is None:
            tail = self._global_tail
            options = replace(self._options, alternative=tail)
            test = tail, global_test(stat, options)["p_sim"]
        tail, p = test
        described = stat.described
        return GlobalTest(
            statistic=self._statistic_name,
            I=stat.I,
            EI=stat.EI,
            # A directed p-value, as it is, would overstate the evidence.
            p=min(2 * p, 1.0) if tail == "directed" else float(p),
            sides="one-sided" if tail in ("greater", "lesser") else "two-sided",
            alike=bool(stat.similarity.direction * (stat.I - stat.EI) > 0),
            seeks_alike=self._seeks_alike(tail),
            subject="" if described is None else described.subject,
            drawn=stat.null.sentence,
            chance=stat.null.chance,
            caveat=self._caveat,
            compared_within=stat.null.within,
            permutations=self.permutations,
            crit_value=crit_value,
            pair=self._pair,
        )

    @property
    def _caveat(self) -> str:
        """The null's, unless its remedy is an argument that this statistic lacks."""
        if self._pair is None and not self._data_form.takes_population:
            return f"{SMALL_NUMBERS}."
        return self._stat.null.caveat

    def __repr__(self) -> str:
        count = np.count_nonzero(np.less(self._p_values, 0.05))
        test = f"{count} with p < 0.05" if self._tested else "not tested"
        return (
            f"{type(self).__name__}(I={self.I:.4g}, EI={self._stat.EI:.4g}, "
            f"n={self.n}, null={self.null!r}, {test})"
        )

    def _repr_html_(self) -> str:
        return local_html(self)

    def _map(self, gdf: Any) -> GeoDataFrame:
        return map_of(gdf, self._stat.units)

    def _by_chance(self, crit_value: float, correction: str | None) -> np.ndarray:
        """Mark the units that are significant, but not after the FDR correction."""
        p = adjust(self._p_values, correction)
        return (p < crit_value) & (self.p_fdr >= crit_value)

    def plot(
        self,
        gdf: GeoDataFrame,
        crit_value: float = 0.05,
        correction: str | None = None,
        kind: str = "quadrant",
        **kwargs: Any,
    ) -> "plotting.Axes":
        """Map the labels of :meth:`get_cluster_labels` on the shapes of ``gdf``.

        Units that the FDR correction would remove are striped, unless
        ``doubtful=None``. Shapes in degrees are projected, unless you give ``ax``
        without ``project=True``. ``kwargs`` also takes ``title``, ``legend``,
        ``legend_kwds``, ``figsize``, ``cmap`` (a colormap, or a dict of labels to
        colours) and the styling arguments of ``GeoSeries.plot``.
        """
        classes = self.get_cluster_labels(crit_value, correction, kind)
        shapes = self._map(gdf).geometry
        colors = plotting.cluster_colors(kind)
        kwargs.setdefault("title", self._title(crit_value, correction, kind))
        if "doubtful" in kwargs:
            places = self._stat.units.places
            kwargs["doubtful"] = read_doubtful(kwargs["doubtful"], places)
        kwargs.setdefault("doubtful", self._by_chance(crit_value, correction))
        return plotting.class_map(shapes, classes, colors, **kwargs)

    def explore(
        self,
        gdf: GeoDataFrame,
        crit_value: float = 0.05,
        correction: str | None = None,
        kind: str = "quadrant",
        **kwargs: Any,
    ) -> Any:
        """Return the map of :meth:`plot` as an interactive ``folium.Map``.

        ``kwargs`` go to ``GeoDataFrame.explore``; ``tooltip`` and ``popup`` may name
        columns of ``gdf``. Needs the ``explore`` extra.
        """
        classes = self.get_cluster_labels(crit_value, correction, kind)
        p = adjust(self._p_values, correction)
        fields = {"Cluster": classes, self._statistic_name: self.Is, "p-value": p}
        kwargs.setdefault("title", self._title(crit_value, correction, kind))
        gdf = self._map(gdf)
        colors = plotting.cluster_colors(kind)
        return plotting.explore_classes(gdf, classes, colors, fields, **kwargs)

    def plot_significance(
        self,
        gdf: GeoDataFrame,
        crit_value: float = 0.05,
        correction: str | None = None,
        **kwargs: Any,
    ) -> "plotting.Axes":
        """Map how small each p-value is. The arguments are those of :meth:`plot`."""
        p = self._adjusted(crit_value, correction)
        classes, levels = labels.significance_labels(p, crit_value)
        classes = labels.mark_untested(classes, self._stat.units)
        colors = plotting.graded_colors(levels, "Greens")
        kwargs.setdefault("title", self._title(crit_value, correction))
        return plotting.class_map(self._map(gdf).geometry, classes, colors, **kwargs)

    @property
    def _subject(self) -> str:
        return f"Local {self._statistic_name}"

    def _title(self, crit_value: float, correction: str | None, kind: str = "") -> str:
        title = f"{self._subject}, {labels.threshold(crit_value, correction)}"
        high = self._high_line if kind.lower() == "quadrant" else ""
        return plotting.wrapped(f"{title}\nnull: {self.null}{high}", 56)

    def plot_scatter(
        self,
        crit_value: float | None = 0.05,
        ax: "plotting.Axes | None" = None,
        scatter_kwds: dict[str, Any] | None = None,
        fitline_kwds: dict[str, Any] | None = None,
        losh_scaling_factor: Any = False,
        losh_inference: Any = None,
        a: float = 2,
        *,
        correction: str | None = None,
        kind: str = "quadrant",
        legend: bool = True,
        figsize: tuple[float, float] | None = None,
    ) -> "plotting.Axes":
        """Draw ``z`` against its spatial lag, coloured by label.

        Labels weigh all the variables and ``z`` is one direction, so a colour can
        fall outside "its" quadrant. ``crit_value=None`` draws no colours. esda's LOSH
        arguments are accepted but cannot be switched on.
        """
        classes = None
        if crit_value is not None and self._tested:
            classes = self.get_cluster_labels(crit_value, correction, kind)
        return self._lag_scatter(
            losh_scaling_factor,
            labels=classes,
            ax=ax,
            figsize=figsize,
            legend=legend,
            scatter_kwds=scatter_kwds,
            fitline_kwds=fitline_kwds,
        )

    def plot_combination(
        self,
        gdf: GeoDataFrame,
        attribute: Any = None,
        crit_value: float = 0.05,
        region_column: Any = None,
        mask: Any = None,
        mask_color: str = "#636363",
        quadrant: int | None = None,
        legend: bool = True,
        scheme: str | None = "Quantiles",
        cmap: Any = "YlGnBu",
        figsize: tuple[float, float] = (15, 4),
        scatter_kwds: dict[str, Any] | None = None,
        fitline_kwds: dict[str, Any] | None = None,
        legend_kwds: dict[str, Any] | None = None,
        losh_scaling_factor: Any = False,
        losh_inference: Any = None,
        a: float = 2,
        *,
        correction: str | None = None,
        kind: str = "quadrant",
        ax: Any = None,
    ) -> np.ndarray:
        """Draw the scatterplot, the cluster map and a choropleth side by side.

        The choropleth shows the column ``attribute`` of ``gdf``, or else ``z``. Units
        whose ``region_column`` is in ``mask`` are outlined, and those outside
        ``quadrant`` are faded. Returns the three axes, which may be your own ``ax``.
        """
        gdf = self._map(gdf)
        classes = self.get_cluster_labels(crit_value, correction, kind)
        values = pd.Series(np.where(self._stat.units.kept, self.z, np.nan), name="z")
        if attribute is not None:
            values = column_of(gdf, attribute, "attribute")
        chosen = None if region_column is None else rows_with(gdf, region_column, mask)
        if quadrant not in (None, *self.quads):
            raise ValueError(f"quadrant must be 1, 2, 3 or 4; got {quadrant!r}.")
        draw_scatter = partial(
            self._lag_scatter,
            losh_scaling_factor,
            labels=classes,
            chosen=chosen,
            legend=False,
            scatter_kwds=scatter_kwds,
            fitline_kwds=fitline_kwds,
        )
        clusters = plotting.ClusterPanel(
            labels=classes,
            colors=plotting.cluster_colors(kind),
            title=self._title(crit_value, correction, kind),
            doubtful=self._by_chance(crit_value, correction),
        )
        return plotting.three_panels(
            gdf,
            draw_scatter,
            clusters,
            values,
            faded=None if quadrant is None else self.q != quadrant,
            outlined=chosen,
            outline_color=mask_color,
            scheme=scheme,
            cmap=cmap,
            legend=legend,
            legend_kwds=legend_kwds,
            figsize=figsize,
            ax=ax,
        )
