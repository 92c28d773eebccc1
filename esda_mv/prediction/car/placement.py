"""Link new units to the fitted graph, and correct for how remote they are."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..._compat.stored import Stored
from ..._parallel import serial_blas
from ...inputs.arguments import stream
from ...inputs.geometry import Points
from ...inputs.nearest import nearest
from ..spacing import Spacing
from .calibration import (
    AMONG,
    REMOTE,
    Calibration,
    HoldoutTrials,
    OffsetChange,
    calibrate,
)
from .graph import closeness
from .neighborhoods import Neighborhoods
from .posteriors import Posterior
from .query import Correction


@dataclass(frozen=True)
class Stage:
    """A fit of the CAR model, and how its forest changes when units are hidden."""

    number: int
    posterior: Posterior
    offset_change: OffsetChange | None = None


@dataclass(frozen=True)
class Placement(Stored):
    """A new unit averages φ over its ``D`` nearest, as if it had ``degree`` links."""

    points: Points | None  # of the fitted units
    D: int
    degree: float
    seed: int
    own_graph: bool  # whether the fitted graph has equal links to the D nearest too
    corrected: bool = True  # False if stored by 0.1.0, whose predictions it keeps
    # Made when first needed, by a stage's number and whether its forest is regrown.
    calibrations: dict[tuple[int, bool], Calibration] = field(default_factory=dict)
    decay: float = 0.0  # the power of the distance by which links weaken

    def links(self, new: Points | None, posterior: Posterior) -> Neighborhoods:
        """Link each new unit to its nearest fitted ones."""
        if self.points is None or new is None:
            raise ValueError(
                "The model was fitted with w and no geometry, so it cannot place new "
                "units. Fit it with geometry too, or include them in X and w with NaN "
                "in y and read filled_."
            )
        origins = new.embedded()
        places = self.points.embedded()
        near = nearest(places, self.D, stream(self.seed, "links"), origins)
        return self._weighted_links(posterior, origins, places, near)

    def correction(
        self, new: Points | None, links: Neighborhoods, stage: Stage, intervals: bool
    ) -> Correction:
        """How to mend the Leroux conditional of new units with these ``links``."""
        correction = Correction()
        if not self.corrected or self.points is None or new is None:
            return correction
        remoteness = Spacing(self.points.embedded()).remoteness(new.embedded())
        if (remoteness > REMOTE).any():
            # Regrowing forests would cost a search more than all its fits.
            curves = self._calibration(self.points, replace(stage, offset_change=None))
            effect = links.mean_effect(stage.posterior.neighbor_effect)
            correction = curves.of_means(remoteness, effect)
        if intervals and (not self.own_graph or (remoteness > AMONG).any()):
            curves = self._calibration(self.points, stage)
            added = curves.variance(remoteness)
            correction = replace(correction, ratio=curves.ratio, added=added)
        return correction

    def _weighted_links(
        self,
        posterior: Posterior,
        origins: np.ndarray,
        places: np.ndarray,
        near: np.ndarray,
    ) -> Neighborhoods:
        """Link each origin to the places ``near`` it, as the fitted prior would."""
        links = Neighborhoods(units=near, degree=self.degree)
        if self.decay:
            weights = closeness(origins, places, near, self.decay)
            links = replace(links, weights=weights / weights.mean(axis=1)[:, None])
        return posterior.prior.links(links, origins, posterior.likeliest.logit_rho)

    @serial_blas()
    def _calibration(self, points: Points, stage: Stage) -> Calibration:
        """The curves of a stage, which are made once and then kept."""
        key = stage.number, stage.offset_change is not None
        if key not in self.calibrations:
            model = stage.posterior.holdout_model()
            link = partial(self._weighted_links, stage.posterior)
            trials = HoldoutTrials(model, points.embedded(), self.D, link)
            rescale = model.covers_all_terms and not self.own_graph
            self.calibrations[key] = calibrate(trials, stage.offset_change, rescale)
        return self.calibrations[key]
