"""The numerics of the Leroux conditional autoregressive (CAR) model.

A family, in ``families/``, reads the target and chooses a likelihood and a fitter. The
fitter makes a posterior, in ``posteriors/``, which the family turns into forecasts.
``placement.py`` links new units to the fitted graph. The other files serve these.
"""

from ..._compat.stored import stored_class

__getattr__ = stored_class  # pickles of format 1 look for LerouxCAR here
