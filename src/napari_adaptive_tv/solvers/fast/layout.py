"""Which terms a kernel contains, and where their fields lie in memory."""

from typing import Any, NamedTuple

from ... import energy as terms
from ...energy import Energy
from ...numerics.simd import LANES, WIDE_LANES

ABSENT = -1
NORM, AXIAL_NORM, HUBER, POWER = range(4)
HESSIAN, AXIAL_CURVATURE, SLOPE_FIELD = range(3)
_KINDS = {
    type(None): ABSENT,
    terms.Norm: NORM,
    terms.AxialNorm: AXIAL_NORM,
    terms.Huber: HUBER,
    terms.Power: POWER,
    terms.Hessian: HESSIAN,
    terms.AxialCurvature: AXIAL_CURVATURE,
    terms.SlopeField: SLOPE_FIELD,
}

# The fields that every energy has: f, u, and u extrapolated by its last step.
NOISY, ESTIMATE, EXTRAPOLATED = range(3)
#: Cells beyond whole pages, which keep the fields of a pixel in different cache sets.
STAGGER = 176
#: Room for a volume's usual tile. As a constant, it spares a register for each field.
USUAL_FIELD = 3 * 2**20 + STAGGER


class Layout(NamedTuple):
    """Compile-time constants of a kernel.

    After the two kinds of term, each entry is the number of a field, the first
    of several for vectors and matrices, or `ABSENT`.
    """

    volume: int
    penalty: int
    second: int
    dual: int
    second_dual: int
    slope: int
    extrapolated_slope: int
    potential: int
    magnitude: int
    weight: int
    second_weight: int
    diagonal: int
    lower: int
    exponent: int
    inverse_data_weight: int
    fields: int
    #: Whether three digits will do for the length of a dual variable.
    rough: int = 0
    #: Whether the steps are over-relaxed.
    relaxed: int = 0
    #: Whether the fields lie `USUAL_FIELD` cells apart.
    usual_size: int = 0

    @property
    def lanes(self) -> int:
        """How many pixels the kernel takes at once."""
        return WIDE_LANES if self.second == self.diagonal == ABSENT else LANES


class Constants(NamedTuple):
    """Run-time numbers of an energy: floats, and vectors inside a trace."""

    scale_z: Any
    scale_y: Any
    weight: Any
    second_weight: Any
    huber_a: Any
    huber_b: Any
    huber_k: Any
    #: ``1 / 4b``, or zero for a penalty that goes on as a line.
    huber_outer_conjugate: Any
    second_share: Any
    slope_share: Any


def layout_of(energy: Energy, volume: bool) -> Layout:
    """Return the layout that holds just the fields of an energy."""
    first, second = energy.first, energy.second
    penalty = _KINDS[type(first.penalty if first else None)]
    kind = _KINDS[type(second)]
    vector, matrix = (3, 6) if volume else (2, 3)
    counts = {
        "dual": vector * (first is not None),
        "second_dual": {ABSENT: 0, AXIAL_CURVATURE: vector}.get(kind, matrix),
        "slope": vector * (kind == SLOPE_FIELD),
        "extrapolated_slope": vector * (kind == SLOPE_FIELD),
        "potential": energy.weak_norm,
        "magnitude": penalty == POWER,
        "weight": first is not None and not isinstance(first.weight, float),
        "second_weight": second is not None and not isinstance(second.weight, float),
        "diagonal": len(first.diagonal) if first else 0,
        "lower": len(first.lower) if first else 0,
        "exponent": penalty == POWER,
        "inverse_data_weight": energy.fidelity is not None,
    }
    fields, numbers = EXTRAPOLATED + 1, {}
    for name, count in counts.items():
        numbers[name] = fields if count else ABSENT
        fields += count
    return Layout(int(volume), penalty, kind, fields=fields, **numbers)
