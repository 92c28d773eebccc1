"""What results draw with: ``plotting.class_map``, ``plotting.Axes`` and so on."""

# ruff: noqa: F401
from matplotlib.axes import Axes as Axes

from .clusters import kinds_map
from .combination import ClusterPanel, three_panels
from .components import biplot, score_classes, score_maps, spectrum
from .curves import (
    group_curves,
    moran_curve,
    named_curves,
    rebuilt_curves,
    variable_curves,
)
from .effects import EffectRow, EffectScale, effect_curve, effect_intervals
from .groups import (
    group_colors,
    group_map,
    group_texts,
    profile_heatmap,
    transition_chart,
)
from .interactive import explore_classes
from .maps import (
    class_map,
    link_map,
    small_maps,
    stability_map,
)
from .prediction_charts import (
    filled_against_observed,
    group_errors,
    importance_bars,
    observed_against_predicted,
)
from .prediction_maps import filled_maps, residual_map, risk_maps
from .statistics import (
    convergence,
    over_null_band,
    pair_heatmap,
    reference_distribution,
    scatterplot,
    trend_chart,
)
from .style import (
    HISTORY_COLORS,
    PALETTE,
    RED,
    cluster_colors,
    graded_colors,
    ungrouped_colors,
)
from .text import plain, wrapped
