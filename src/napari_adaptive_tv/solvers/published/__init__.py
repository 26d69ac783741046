"""Each paper's own scheme and stop rule, in plain NumPy, for one plane.

The files keep their paper's symbols and equation numbers.
"""

from collections.abc import Callable

from ... import models
from ...solving import Solving
from . import chen, hsieh, liu, pang, prasath, tv_sb

#: Called as ``scheme(model, plane, tol, max_num_iter)``, with a resolved model.
#: A `tol` or `max_num_iter` of None is the scheme's own.
SCHEMES: dict[type[models.Model], Callable[..., Solving]] = {
    models.AdaptiveDiffusivity: hsieh.solve,
    models.AnisotropicTV: pang.solve,
    models.DifferenceCurvature: chen.solve,
    models.HybridDiffusion: liu.solve,
    models.AdaptiveHuber: prasath.solve,
    models.ROF: tv_sb.solve,
}
