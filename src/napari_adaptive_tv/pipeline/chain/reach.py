"""How far something reads around the pixels that it makes."""

from collections.abc import Iterable
from typing import NamedTuple


class Reach(NamedTuple):
    """Distances to either side: in pixels along Z, Y and X, and in time points."""

    z: int = 0
    y: int = 0
    x: int = 0
    frames: int = 0

    @classmethod
    def in_plane(cls, pixels: int) -> "Reach":
        """Return the same distance along Y and X."""
        return cls(y=pixels, x=pixels)

    @classmethod
    def widest(cls, reaches: Iterable["Reach"]) -> "Reach":
        """Return the least reach that covers all of these."""
        along_each_axis = zip(cls(), *reaches, strict=True)
        return cls._make(max(distances) for distances in along_each_axis)

    def plus(self, other: "Reach") -> "Reach":
        """Return this reach, extended by another."""
        return Reach._make(own + more for own, more in zip(self, other, strict=True))

    @property
    def in_space(self) -> tuple[int, int, int]:
        """The distances along Z, Y and X."""
        return self.z, self.y, self.x
