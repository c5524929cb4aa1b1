"""Names for arrays. Compiled code and the NumPy that drives it pass the same things about."""

from typing import TypeAlias

import numpy as np
from jax import Array

Numbers: TypeAlias = Array | np.ndarray  # of any shape, which a comment beside it then gives
Scalar: TypeAlias = Numbers | float  # ()
Time: TypeAlias = Numbers | int  # (), in years from the model's year 0
Vector: TypeAlias = Numbers  # (n,)
Matrix: TypeAlias = Numbers  # (n, m)
ByModel: TypeAlias = Numbers  # (models, ...)
ByPath: TypeAlias = Numbers  # (paths, ...)
ByYear: TypeAlias = Numbers  # (years, ...)
