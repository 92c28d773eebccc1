"""Refuse numbers so large that a fit would overflow."""

import numpy as np

from ....inputs.messages import for_caller, listing, option
from ....inputs.training import Sample, target

_LARGEST = 1e100  # whose square, summed over any map, is still a float


def check_magnitudes(sample: Sample) -> None:
    """See that no value, exposure, or value that bounds demand is beyond all reason."""
    low, high = sample.limits
    too_large = (np.abs(sample.y) > _LARGEST) | (low > _LARGEST) | (high < -_LARGEST)
    if sample.exposure is not None:
        too_large |= sample.exposure > _LARGEST
    if too_large.any():
        raise ValueError(
            f"{target()}, its bounds or its exposure is beyond {_LARGEST:.0e} in rows "
            f"{listing(sample.labels[too_large])}. If this is a code for 'unknown', "
            f"mark it with {for_caller('NaN', option('na_values'))}; otherwise use "
            "larger units."
        )
