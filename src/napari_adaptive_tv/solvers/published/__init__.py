"""Each paper's own scheme and stop rule, in plain NumPy, for one plane."""

from collections.abc import Callable

from ...models import Model
from ..solution import Solving

#: Called as ``scheme(model, image, sigma, guide, tol, max_num_iter)``.
SCHEMES: dict[type[Model], Callable[..., Solving]] = {}
