"""Names for the types of what users hand over."""

import datetime
from typing import Any, TypeAlias

import numpy as np

Container: TypeAlias = Any
"""A list, an array of any library, or a pandas or xarray object."""

Duration: TypeAlias = int | float | str | datetime.timedelta | np.timedelta64
"""A number of steps, or a length of time such as "48h"."""
