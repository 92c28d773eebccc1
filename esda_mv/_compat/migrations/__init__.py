"""The steps from each stored format to the next. Importing this registers them."""

from . import groups as groups
from . import predictors as predictors
from . import results as results
