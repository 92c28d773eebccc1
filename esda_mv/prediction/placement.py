"""Give new units a place in a fitted CAR model's graph."""

from dataclasses import dataclass, field

import numpy as np

from .._parallel import serial_blas
from .._stored import Stored
from ..inputs.arguments import stream
from ..inputs.geometry import Points
from ..inputs.nearest import nearest
from .car.distance import AMONG, Calibration, Correction, Refit, Trials, calibrate
from .car.field import Links
from .families import AnyPosterior
from .remoteness import Spacing


@dataclass(frozen=True)
class Placement(Stored):
    """A new unit averages φ over its ``D`` nearest, and counts ``degree`` neighbours.

    Attributes
    ----------
    own_graph : whether the fitted graph also links each unit to its D nearest
    corrected : False in a model stored by 0.1.0, which keeps its predictions
    calibrations : one for each stage, made when it is first needed
    """

    points: Points | None
    D: int
    degree: float
    seed: int
    own_graph: bool
    corrected: bool = True
    calibrations: dict[int, Calibration] = field(default_factory=dict)

    def links(self, new: Points | None) -> Links:
        if self.points is None or new is None:
            raise ValueError(
                "The model was fitted with w and no geometry, so it cannot place new "
                "units. Fit it with geometry too, or include them in X and w with NaN "
                "in y and read filled_."
            )
        rng = stream(self.seed, "links")
        near = nearest(self.points.embedded(), self.D, rng, new.embedded())
        return Links(near, self.degree)

    def correction(
        self,
        new: Points | None,
        borrowed: np.ndarray,
        posterior: AnyPosterior,
        stage: int,
        refit: Refit | None,
    ) -> Correction:
        """How to mend the Leroux conditional of units that have ``borrowed`` this φ."""
        if not self.corrected or self.points is None or new is None:
            return Correction()
        places = self.points.embedded()
        remoteness = Spacing(places).remoteness(new.embedded())
        if self.own_graph and (remoteness <= AMONG).all():
            return Correction()
        if stage not in self.calibrations:
            trials = Trials(posterior, places, self.D, self.degree)
            with serial_blas():
                found = calibrate(posterior, trials, not self.own_graph, refit)
            self.calibrations[stage] = found
        return self.calibrations[stage](remoteness, borrowed)
