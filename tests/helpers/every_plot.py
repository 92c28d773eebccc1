"""Every public plot, on small data with long names."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from libpysal.graph import Graph

import esda_mv as mv
from esda_mv.prediction import compare_predictors, plot_group_errors

NAMES = [
    "Households below the poverty line",
    "Adults with a university degree",
    "Residents aged 65 and over",
    "median_household_income_2018",
    "Born abroad",
    "Rural",
]
QUICK = {"permutations": 99, "seed": 0}


class Results:
    """The results for some shapes with six columns. Each is computed on first use."""

    def __init__(self, gdf, w=None):
        self.X = pd.DataFrame(gdf.drop(columns="geometry")).set_axis(NAMES, axis=1)
        self.gdf = gdf[["geometry"]].join(self.X)
        self.w = Graph.build_contiguity(gdf) if w is None else w
        self.y = self.X[NAMES[0]].rank(method="first") * 1000 + 50_000
        self.features = self.X[NAMES[1:]]
        self.gaps = np.arange(len(gdf)) % 7 == 0

    @cached_property
    def years(self):
        scores = (self.X - self.X.mean()) / self.X.std()
        return {
            name: (scores.iloc[:, k : k + 4].cumsum(axis=1)).set_axis(
                range(2001, 2005), axis=1
            )
            for k, name in enumerate(NAMES[:2])
        }

    @cached_property
    def local(self):
        return mv.MultivariateGeary_Local(self.X, self.w, **QUICK)

    @cached_property
    def types(self):
        return self.local.types(8, crit_value=0.3)

    @cached_property
    def overall(self):
        return mv.Moran_MPSA(self.X, self.w, n_estimators=20, **QUICK)

    @cached_property
    def match(self):
        return mv.NeighborMatch(self.X, self.gdf, **QUICK)

    @cached_property
    def pca(self):
        return mv.SpatialPCA(self.X, self.w, **QUICK)

    @cached_property
    def curve_pca(self):
        return mv.MFASPCA(self.years, self.w, **QUICK)

    @cached_property
    def curve_test(self):
        return mv.FunctionalMoran(self.years, self.w, **QUICK)

    @cached_property
    def local_curves(self):
        return mv.FunctionalMoran_Local(self.years, self.w, **QUICK)

    @cached_property
    def panel(self):
        return mv.SpaceTimeMPSA(mv.Curves(self.years), self.w, n_estimators=20, **QUICK)

    @cached_property
    def panel_types(self):
        return self.panel.types(4)

    @cached_property
    def stability(self):
        statistic = mv.MultivariateGeary_Local
        errors = 0 * self.X + self.X.std() / 2
        return mv.Stability(
            statistic, self.X, self.w, errors=errors, n_draws=5, **QUICK
        )

    @cached_property
    def comparison(self):
        return mv.compare(self.gdf, self.w, n_estimators=20, **QUICK)

    @cached_property
    def pairs(self):
        return mv.associations(self.X, self.w, **QUICK)

    @cached_property
    def forest(self):
        model = mv.IntervalForest(n_estimators=30, random_state=0)
        return model.fit(self.features, self.y.mask(self.gaps))

    @cached_property
    def counts(self):
        model = mv.LerouxCAR(family="poisson", random_state=0)
        deaths = (100 * self.y.rank(pct=True)).round() + 20
        return model.fit(None, deaths, self.gdf, w=self.w, exposure=1000)

    @cached_property
    def effects(self):
        logged = {"log_target": True, "random_state": 0}
        return mv.effects(self.features, self.y, w=self.w, **logged)

    @cached_property
    def errors(self):
        groups = pd.qcut(self.y, 6, labels=[f"{name} district" for name in "ABCDEF"])
        return compare_predictors(
            self.features,
            self.y,
            self.gdf,
            models=[mv.IntervalLinearModel()],
            n_splits=1,
            groups=groups.astype(str),
            relative=True,
            random_state=0,
        )


@dataclass(frozen=True)
class Plot:
    """``bind`` gives the plot's method, with its data, from some ``Results``."""

    bind: Callable
    panels: int = 1
    keyword: str = "ax"

    def __call__(self, results, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mv.InputWarning)
            return np.ravel(self.bind(results)(**options))


PLOTS = {
    "clusters": Plot(lambda r: partial(r.local.plot, r.gdf)),
    "significance": Plot(lambda r: partial(r.local.plot_significance, r.gdf)),
    "local scatter": Plot(lambda r: partial(r.local.plot_scatter)),
    "combination": Plot(lambda r: partial(r.local.plot_combination, r.gdf), 3),
    "named clusters": Plot(lambda r: partial(r.local.clusters(1).plot, r.gdf)),
    "types": Plot(lambda r: partial(r.types.plot, r.gdf)),
    "profile": Plot(lambda r: partial(r.types.plot_profile)),
    "global scatter": Plot(lambda r: partial(r.overall.plot_scatter)),
    "simulation": Plot(lambda r: partial(r.overall.plot_simulation)),
    "correlogram": Plot(lambda r: partial(r.overall.plot_correlogram, 3)),
    "convergence": Plot(lambda r: partial(r.overall.plot_convergence)),
    "cardinality": Plot(lambda r: partial(r.match.plot_cardinality, r.gdf)),
    "matches": Plot(lambda r: partial(r.match.plot_matches, r.gdf)),
    "neighbours": Plot(lambda r: partial(r.match.plot_neighbors, r.gdf)),
    "spectrum": Plot(lambda r: partial(r.pca.plot_spectrum)),
    "scores": Plot(lambda r: partial(r.pca.plot_scores, r.gdf, ["PC+1", "PC+2"]), 2),
    "biplot": Plot(lambda r: partial(r.pca.plot_biplot)),
    "eigenfunctions": Plot(lambda r: partial(r.curve_pca.plot_eigenfunctions), 2),
    "reconstruction": Plot(lambda r: partial(r.curve_pca.plot_reconstruction), 2),
    "curve": Plot(lambda r: partial(r.curve_test.plot_curve, variables=NAMES[:2])),
    "curves": Plot(lambda r: partial(r.local_curves.plot_curves), 2),
    "trend": Plot(lambda r: partial(r.panel.plot_trend)),
    "periods": Plot(lambda r: partial(r.panel_types.plot, r.gdf), 4),
    "period's profile": Plot(lambda r: partial(r.panel_types[2001].plot_profile)),
    "transitions": Plot(lambda r: partial(r.panel_types.plot_transitions)),
    "histories": Plot(lambda r: partial(r.panel.histories().plot, r.gdf)),
    "stability": Plot(lambda r: partial(r.stability.plot, r.gdf)),
    "methods": Plot(lambda r: partial(r.comparison.plot_maps, r.gdf), 6),
    "pairs": Plot(lambda r: partial(r.pairs.plot)),
    "filled": Plot(lambda r: partial(r.forest.plot_filled, r.gdf), 2, "axes"),
    "densities": Plot(lambda r: partial(r.forest.plot_filled_distribution), 2, "axes"),
    "predictions": Plot(lambda r: partial(r.forest.plot_predictions, r.features, r.y)),
    "importances": Plot(lambda r: partial(r.forest.plot_importances)),
    "residuals": Plot(lambda r: partial(r.counts.plot_residuals, r.gdf)),
    "risk": Plot(lambda r: partial(r.counts.plot_risk, r.gdf), 2, "axes"),
    "effects": Plot(lambda r: partial(r.effects.plot)),
    "effect's curve": Plot(lambda r: partial(r.effects.plot_curve, NAMES[1])),
    "errors": Plot(lambda r: partial(plot_group_errors, r.errors), 2, "axes"),
}
