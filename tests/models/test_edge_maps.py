"""Each model's edges and each classical indicator, against its formula."""

import numpy as np
import pytest
from reference_energies import Problem
from scenes import blobs, white

import napari_adaptive_tv as atv

SIGMA = 4.0
GRIDS = {"2D": ((48, 53), (1, 1)), "3D": ((12, 19, 22), (1.5, 1, 1))}


def edge_slope(p):
    # The package ranks every third pixel, and the maps are sensitive to the choice.
    return np.quantile(p.steepness(1)[::3], 0.85, method="higher")


def steps(p, u):
    square = p.steepness(0, u) ** 2
    return square / (square + max(edge_slope(p), SIGMA) ** 2)


def contours(p, u):
    square = p.blur(p.steepness(0, u) ** 2, 0.9)
    least = max(edge_slope(p), 0.3 * SIGMA)
    return square / (square + least**2 + p.blur(square, 2) / 4)


def falling(alpha, p, source, epsilon):
    """Return α, mapped linearly from 0 on flat slopes to 1 on steep ones."""
    flat, steep = max(epsilon, 0.2 * SIGMA), 2 * max(edge_slope(p), SIGMA)
    slope = np.clip(source, flat, steep)
    return (alpha(flat) - alpha(slope)) / (alpha(flat) - alpha(steep))


def hsieh(p, u):
    return falling(np.reciprocal, p, p.steepness(0, u), 0.1)


def hsieh_for_equal_orders(p, u):
    return falling(np.log, p, p.steepness(0, u), 0.1)


def hsieh_blurred(p, _):
    return falling(lambda slope: slope**-0.3, p, p.steepness(1.4), 1.5)


def pang(p, _):
    return 1 - np.min(1 / (1 + 0.4 * np.abs(p.slopes(1.4))), axis=0)


def chen(p, _):
    return p.curvature_share(p.image, 30)


def liu(p, _):
    return 1 - np.exp(-0.05 * p.steepness(1.4) ** 2)


def stopping(p, _):
    return 1 - 1 / (1 + 0.05 * p.steepness(1.4) ** 2)


def conductance(p, u):
    return 1 - np.min(1 / (1 + (p.slopes(0.8, u) / 3) ** 2), axis=0)


WEIGHT = {"fidelity": 0.4, "edge_sensitivity": 0.05, "blur": 1.4}
PUBLISHED = [
    (atv.ROF(fidelity=0.3), steps),
    (atv.AdaptiveDiffusivity(fidelity=0.3, epsilon=0.1), hsieh),
    (atv.AdaptiveDiffusivity(fidelity=0.3, epsilon=0.1, q=1), hsieh_for_equal_orders),
    (
        atv.AdaptiveDiffusivity(fidelity=0.3, epsilon=1.5, p=0.7, q=1, blur=1.4),
        hsieh_blurred,
    ),
    (atv.AnisotropicTV(fidelity=0.2, kappa=0.4, blur=1.4), pang),
    (atv.DifferenceCurvature(fidelity=2, pilot="none", max_curvature=30), chen),
    (atv.HybridDiffusion(**WEIGHT), liu),
    (atv.AdaptiveHuber(**WEIGHT), stopping),
]
MAPS = [
    *PUBLISHED,
    (atv.WeightedTV(**WEIGHT), stopping),
    (atv.TGV(fidelity=0.3), steps),
    (atv.Structure(fidelity=0.3), contours),
    (atv.TensorTV(fidelity=0.2), contours),
    (atv.HOTV(fidelity=0.5), contours),
    (atv.Tikhonov(fidelity=1.5), contours),
    (atv.VariableExponent(fidelity=0.5), contours),
    (atv.PeronaMalik(fidelity=1, threshold=3, blur=0.8), conductance),
    (atv.LOT(fidelity=0.3), steps),
    (atv.NonlocalTV(fidelity=0.3), contours),
]
CASES = [
    pytest.param(model, formula, grid, solver, id=f"{model.name}-{grid}-{solver}")
    for maps, grid, solver in [
        (MAPS, "2D", "fast"),
        (MAPS, "3D", "fast"),
        (PUBLISHED, "2D", "published"),
    ]
    for model, formula in maps
]


def test_every_model_has_a_formula_here():
    assert {model.name for model, _ in MAPS} == set(atv.MODELS)


# The noise sets the thresholds of a faint image, and the edge slope those of the other.
@pytest.mark.parametrize("height", [3, 150], ids=["faint", "bright"])
@pytest.mark.parametrize(("model", "formula", "grid", "solver"), CASES)
def test_the_edges_follow_their_formula(model, formula, grid, solver, height):
    shape, spacing = GRIDS[grid]
    image = height * blobs(shape, width=3) + SIGMA / 2 * white(shape)
    result = atv.denoise(
        image,
        model,
        noise=atv.GaussianNoise(SIGMA),
        axes="ZYX"[-len(shape) :],
        spacing=spacing,
        solver=solver,
        tol=0,
        max_num_iter=20,
    )
    expected = formula(Problem(image, spacing), result.denoised)
    np.testing.assert_allclose(result.edges.ravel(), expected, rtol=0.01, atol=0.002)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gradient-magnitude", np.sqrt(7**2 + 4**2 + 6**2)),
        ("mean-curvature", 4),
        ("gaussian-curvature", 20),
        ("difference-curvature", 8),
    ],
)
def test_the_classical_indicators_on_a_saddle_in_a_volume(name, expected, sign):
    # At z = 3 the gradient is along z, with f_ηη = 2 and f_ξξ = (-8 - 12) / 2.
    z, y, x = np.mgrid[-5:6, -5:6, -5:6].astype(float)
    volume = sign * (z**2 - 4 * y**2 - 6 * x**2)
    value = atv.edge_indicator(volume, name, axes="ZYX")[8, 5, 5]
    assert value == pytest.approx(expected, rel=1e-4)
