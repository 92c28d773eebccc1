"""Find out, from a small multi-scale forest, whether the paper's forest misses much.

The trial has the study's own data, null, permutations and correction. It only advises:
nothing in the results depends on it.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..inference.local_result import LocalResult
from ..inputs.messages import capture_warnings, counted
from ..io.options import switched_on

TRIAL_TREES = 100  # a fifth of a study's forest, which finds slightly fewer clusters
# Far more is half as many again. The gain must also be too large for chance, which
# gives both forests some clusters on any map.
_LEAST_RATIO = 1.5
_LEAST_GAIN = 10
_LEAST_DEVIATIONS = 2


def advice_on_forest(
    papers: Sequence[LocalResult],
    run_trial: Callable[[], Sequence[LocalResult]],
    correction: str | None,
) -> list[str]:
    """One sentence if the trial finds far more than the ``papers`` forest, or none.

    Both give a local result for each period.
    """
    in_papers = _in_clusters(papers, correction)
    if _LEAST_RATIO * in_papers.sum() > len(in_papers):
        return []  # there are too few units left for any forest to find far more
    trial, _repeated_warnings = capture_warnings(run_trial)
    before = int(in_papers.sum())
    after = int(_in_clusters(trial, correction).sum())
    if not is_far_more(after, before):
        return []
    what = counted(before, "unit")
    if len(papers) > 1:
        what += ", summed over the periods,"
    uncorrected = "" if correction else ", before any correction"
    return [
        f"MPSA puts {what} in clusters with the paper's forest, and "
        f"{after:,} in a trial with {TRIAL_TREES} multi-scale trees{uncorrected}: "
        f"consider {switched_on('multiscale')}."
    ]


def is_far_more(after: int, before: int) -> bool:
    """Whether one count of units is clearly above another."""
    by_chance = _LEAST_DEVIATIONS * math.sqrt(after + before)
    gain = after - before
    return after >= _LEAST_RATIO * before and gain >= max(_LEAST_GAIN, by_chance)


def _in_clusters(results: Sequence[LocalResult], correction: str | None) -> np.ndarray:
    """Mark the units that are significantly like their neighbours, in each period.

    Unlike ones are left out: on mere noise, only the multi-scale forest marks any.
    """

    def labels() -> list[np.ndarray]:
        return [r.get_cluster_labels(0.05, correction, "similarity") for r in results]

    return np.concatenate(capture_warnings(labels)[0]) == "Hotspot"
