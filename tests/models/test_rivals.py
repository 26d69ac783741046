"""The models with a solver of their own, each against something independent."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from reference_energies import Problem, length
from scenes import blobs, rms, white
from scipy import fft, ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms

SIGMA = 4.0
GRIDS = {"2D": ((13, 18), (1, 1)), "3D": ((5, 7, 9), (1.5, 1, 1))}


@pytest.fixture(params=GRIDS)
def case(request):
    """Give a small problem, and a function that runs a model on it."""
    shape, spacing = GRIDS[request.param]
    image = 40 * blobs(shape, width=2) + SIGMA * white(shape)
    known = {"axes": "ZYX"[-len(shape) :], "spacing": spacing}

    def run(model, **options):
        noise = atv.GaussianNoise(SIGMA)
        return atv.denoise(image, model, noise=noise, **known, **options).denoised

    return Problem(image, spacing), run


@pytest.mark.parametrize("blur", [0, 0.8])
@pytest.mark.parametrize(
    ("name", "g"),
    [
        ("rational", lambda s: 1 / (1 + s**2)),
        ("exponential", lambda s: np.exp(-(s**2))),
    ],
)
def test_perona_malik_takes_the_papers_steps(case, name, g, blur):
    p, run = case
    u = p.image.ravel()
    for _ in range(20):
        pairs = zip(p.d, g(p.slopes(blur, u) / 6), strict=True)
        u = u - 0.1 * sum(d.T @ (conductance * (d @ u)) for d, conductance in pairs)
    model = atv.PeronaMalik(fidelity=0.5, conductance=name, threshold=6, blur=blur)
    result = run(model, tol=0, max_num_iter=20)
    np.testing.assert_allclose(result.ravel(), u, atol=0.01 * SIGMA)
    assert rms(result - p.image) > 0.3 * SIGMA


def test_perona_malik_without_edges_solves_the_heat_equation(case):
    p, run = case
    waves = np.meshgrid(*(np.arange(n) * np.pi / n for n in p.shape), indexing="ij")
    rates = sum(
        s**2 * (2 - 2 * np.cos(w)) for s, w in zip(p.scales, waves, strict=True)
    )
    expected = fft.idctn(fft.dctn(p.image) * np.exp(-2 * rates))
    model = atv.PeronaMalik(fidelity=0.5, threshold=1e6)
    assert rms(run(model) - expected) < 0.02 * SIGMA


def test_a_diffusion_that_runs_out_of_steps_warns(case):
    with pytest.warns(atv.ConvergenceWarning):
        case[1](atv.PeronaMalik(fidelity=0.01), max_num_iter=5)


def test_lot_fits_the_surface_to_the_smoothed_normals(case):
    p, run = case
    normals = p.slopes(0) / np.hypot(p.steepness(0), 2 * SIGMA)
    fields = [Problem(n.reshape(p.shape), 1 / p.scales) for n in normals]
    smooth = np.array([f.solve(length(f.gradient), 5).ravel() for f in fields])
    smooth /= np.hypot(np.linalg.norm(smooth, axis=0), 0.4)
    along = sum(map(cp.multiply, smooth, p.gradient))
    expected = p.solve(length(p.gradient) - along, 0.25)
    result = run(atv.LOT(fidelity=0.25, normal_fidelity=5, coherence=0.4), tol=1e-3)
    assert rms(result - expected) < 0.02 * SIGMA
    assert rms(result - run(atv.ROF(fidelity=0.25))) > 0.2 * SIGMA


def links(pilot, scales, search, patch, similarity):
    """Yield each pixel, the ten most alike and their weights, by brute force."""
    radii, widths = np.rint(search * scales).astype(int), patch * scales
    wide = np.pad(pilot, 8, "symmetric")
    inside, found = (slice(8, -8),) * pilot.ndim, {}
    for step in itertools.product(*(range(-r, r + 1) for r in radii)):
        squares = (wide - np.roll(wide, np.negative(step), range(pilot.ndim))) ** 2
        found[step] = ndimage.gaussian_filter(squares, widths, truncate=1.5)[inside]
    for here in np.ndindex(pilot.shape):
        others = sorted(
            (distances[here], np.ravel_multi_index(there, pilot.shape))
            for step, distances in found.items()
            if any(step)
            and min(there := np.add(here, step)) >= 0
            and all(there < pilot.shape)
        )
        distances, cells = np.transpose(others[:10])
        weights = np.exp(-distances / similarity**2) * (1 - distances / others[10][0])
        yield cells.astype(int), weights / (weights.sum() + 0.3)


def test_nonlocal_tv_minimises_its_energy_on_the_graph_of_the_pilot(case):
    p, run = case
    shape = {
        "fidelity": 0.4,
        "second_order": 0.2,
        "threshold": 1,
        "blur": 1,
        "window": 2,
    }
    pilot = run(atv.Structure(**shape), tol=0, max_num_iter=32)
    cells, weights = map(np.array, zip(*links(pilot, p.scales, 3, 1, 6), strict=True))
    slopes = [
        cp.multiply(w**0.5, p.u[c] - p.u)
        for c, w in zip(cells.T, weights.T, strict=True)
    ]
    depth = p.scales[0] if pilot.ndim == 3 else 0
    expected = p.solve(
        length(slopes), 0.4 / (1.4 * (1 + 2.2 * 0.2) * (1 + depth**2 / 2))
    )
    for local in (0, 0.4):
        model = atv.NonlocalTV(**shape, search=3, patch=1, similarity=6, local=local)
        mixed = expected + local * (pilot - expected)
        assert rms(run(model, tol=1e-3) - mixed) < 0.005 * SIGMA
        assert rms(run(model) - mixed) < 0.02 * SIGMA
    assert rms(expected - pilot) > 0.1 * SIGMA


def test_nonlocal_tv_gains_on_repeating_lines():
    clean = phantoms.thin_lines()[:128, :128]
    image = clean + 0.1 * white(clean.shape)
    local, patches = (
        atv.denoise(image, m).denoised for m in ("structure", "nonlocal-tv")
    )
    assert rms(patches - clean) < 0.9 * rms(local - clean)
