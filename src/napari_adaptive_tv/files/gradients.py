"""The diffusion weighting of a series' volumes, and FSL's convention for it."""

from dataclasses import dataclass, replace

import numpy as np

from ..numerics.array_types import Array


@dataclass(frozen=True, eq=False)
class Gradients:
    """What a file tells of its diffusion gradients.

    Attributes
    ----------
    b_values
        In s/mm², one for each index along T. None if they are not known.
    directions
        One row for each b-value, with its components along the image's own X, Y and
        Z. None if they are not known.
    notice
        Tells the user what is missing or doubtful, and why.
    """

    b_values: Array | None = None
    directions: Array | None = None
    notice: str | None = None

    def of_volumes(self, volumes: slice) -> "Gradients":
        """Return the gradients of some of the volumes."""
        b_values = None if self.b_values is None else self.b_values[volumes]
        directions = None if self.directions is None else self.directions[volumes]
        return replace(self, b_values=b_values, directions=directions)


def fsl_signs(affine: Array | None) -> Array:
    """Return the factors that turn a direction along X, Y and Z into FSL's, and back.

    FSL takes the axes of an image to be left-handed, and so mirrors X where they are
    not. An image without an affine is written with right-handed axes.
    """
    left_handed = affine is not None and np.linalg.det(affine[:3, :3]) < 0
    return np.array([1 if left_handed else -1, 1, 1])
