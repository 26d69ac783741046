"""Scenes without noise, from 0 to 1: generated, or from freely licensed samples."""

import functools

import numpy as np
from scipy import ndimage, spatial
from skimage import data, draw, transform

SIDE = 256
# Those of scikit-image's own files that are CC0 or in the public domain.
SAMPLES = [
    "astronaut",
    "brick",
    "camera",
    "cat",
    "cell",
    "coffee",
    "coins",
    "grass",
    "gravel",
    "hubble_deep_field",
    "immunohistochemistry",
    "retina",
    "rocket",
    "text",
]
_Y, _X = np.mgrid[:SIDE, :SIDE].astype(np.float32)


def between(random, low, high):
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def cloud(random, size, shape=(SIDE, SIDE)):
    """Return a smooth random field of variance 1."""
    step = max(int(np.min(size) / 2), 1)
    field = random.normal(size=[n // step + 2 for n in shape]).astype(np.float32)
    field = ndimage.gaussian_filter(field, np.divide(size, step), mode="wrap")
    field = np.kron(field, np.ones((step, step), np.float32))
    field = ndimage.uniform_filter(ndimage.uniform_filter(field, step), step)
    return (field[: shape[0], : shape[1]] - field.mean()) / field.std()


def fractal(random):
    slope = random.uniform(0.3, 1.3)
    return sum(size**slope * cloud(random, size) for size in (0.7, 1.5, 3, 6, 12, 24))


@functools.cache
def _sample(name):
    return np.atleast_3d(getattr(data, name)()).astype(np.float32)


def photograph(random):
    colours = _sample(random.choice(SAMPLES))
    grey = colours @ random.dirichlet(np.ones(colours.shape[2]))
    # Shrinking takes out most of a photograph's own noise.
    grey = transform.rescale(grey, random.uniform(0.35, 0.8), order=3)
    grey = np.pad(grey, [(0, max(SIDE - n, 0)) for n in grey.shape], "symmetric")
    top, left = (random.integers(n - SIDE + 1) for n in grey.shape)
    return grey[top : top + SIDE, left : left + SIDE]


def _ovals(random, radii, values):
    scene = np.zeros((2 * SIDE, 2 * SIDE), np.float32)
    for radius, value in zip(2 * radii, values, strict=True):
        place, other = random.uniform(0, 2 * SIDE, 2), radius * between(random, 0.3, 2)
        scene[
            draw.ellipse(*place, radius, other, scene.shape, random.uniform(0, 3))
        ] = value
    return transform.downscale_local_mean(scene, 2)


def leaves(random):
    """Return the dead leaves model, which has the statistics of photographs."""
    count = int(between(random, 20, 1500))
    radii = np.minimum(between(random, 1, 8) * (1 + random.pareto(1.5, count)), 70)
    scene = _ovals(random, np.sort(radii)[::-1], random.random(count))
    grain = fractal(random)
    return scene * (1 + between(random, 0.003, 0.3) * grain / grain.std())


def _strands(random, count, lengths):
    """Return thin curves, which may run side by side."""
    scene, heading = np.zeros((2 * SIDE, 2 * SIDE)), random.uniform(0, 6.3)
    disorder, bend = between(random, 0.05, 5), between(random, 0.002, 0.05)
    for _ in range(count):
        turns = np.cumsum(random.normal(0, bend, random.choice(lengths)))
        angle = random.normal(heading, disorder) + turns
        path = np.cumsum([np.sin(angle), np.cos(angle)], 1)
        path += random.uniform(0, 2 * SIDE, (2, 1))
        np.add.at(scene, tuple(path.astype(int) % (2 * SIDE)), random.exponential())
    return transform.downscale_local_mean(ndimage.gaussian_filter(scene, 0.7), 2)


def fibres(random):
    lengths = [(300,), (8, 40, 300), (2, 8), (2, 2, 2, 200)][random.integers(4)]
    scene = _strands(random, int(between(random, 15, 1500)), lengths)
    scene *= np.exp(random.uniform(0, 0.4) * cloud(random, random.uniform(0.6, 3)))
    haze = ndimage.gaussian_filter(scene, random.uniform(2, 10))
    scene += between(random, 0.05, 4) * (haze + random.random() * scene.mean())
    cell = cloud(random, random.uniform(10, 30)) + random.uniform(-0.5, 2.5)
    return scene * np.clip(cell * between(random, 0.5, 10), 0, 1.5)


def spots(random):
    lit = random.random((SIDE, SIDE)) < between(random, 3e-4, 0.05)
    scene = ndimage.gaussian_filter(
        lit * random.gamma(between(random, 1, 20), size=lit.shape),
        between(random, 0.6, 2.5),
    )
    return scene / scene.max() + between(random, 0.003, 0.5) * nuclei(random)


def nuclei(random):
    count, radius = random.integers(4, 60), random.uniform(6, 30)
    radii = radius * random.uniform(0.6, 1.2, count)
    scene = _ovals(random, radii, random.uniform(0.3, 1, count))
    scene *= np.exp(random.uniform(0, 0.4) * cloud(random, between(random, 0.7, 4)))
    return scene + random.uniform(0, 0.6) * ndimage.gaussian_filter(scene, 12)


def cells(random):
    parts = nuclei(random), fibres(random)
    return sum(between(random, 0.2, 1) * part / (part.max() + 1e-9) for part in parts)


def folds(random):
    """Return tissues that wind as a brain's do."""
    size = between(random, 0.8, 6)
    field = cloud(random, size) + random.uniform(0, 1) * cloud(random, 4 * size)
    scene = 1 + between(random, 0.03, 0.4) * np.tanh(between(random, 1, 6) * field)
    furrows = np.exp(
        -(((field - random.uniform(0, 1.5)) / between(random, 0.1, 1)) ** 2)
    )
    scene += random.uniform(-0.6, 0.6) * furrows
    return scene * np.exp(random.uniform(0, 0.2) * cloud(random, 30))


def organs(random):
    """Return densities as in CT, where water has a half."""
    count = random.integers(15, 250)
    radii = np.minimum(2.5 * (1 + random.pareto(0.9, count)), 70)
    values = random.choice(
        [-0.1, 0.05, 0.15, 0.7, -0.9], count, p=[0.3, 0.4, 0.2, 0.06, 0.04]
    )
    scene = _ovals(random, np.sort(radii)[::-1], values * random.uniform(0.6, 1, count))
    vessels = _strands(random, random.integers(20, 300), (3, 10, 60))
    scene += vessels * np.where(scene < -0.4, 1.5, random.uniform(0, 0.25))
    scene += cloud(random, 1.2) * np.where(
        scene > 0.3, 0.12, between(random, 1e-3, 0.02)
    )
    return np.clip((1 + scene) / 2, 0, 1)


def layers(random):
    depth = _Y + random.uniform(0, 15) * cloud(random, 40)
    knots = np.sort(random.uniform(0, SIDE, random.integers(4, 30)))
    scene = np.interp(depth, knots, random.random(len(knots)) ** 2)
    return scene * np.exp(random.uniform(0, 0.15) * cloud(random, (1.5, 4)))


def shading(random):
    field = cloud(random, between(random, 3, 50))
    return np.tanh(between(random, 0.1, 8) * (field - random.uniform(-1, 1)))


def pattern(random):
    """Return a grating, bars, lines, a star or a ramp, most often upright."""
    angle = random.choice([0, 0, random.uniform(0, 3.2)])
    along = _X * np.cos(angle) + _Y * np.sin(angle)
    if random.random() < 0.15:
        along = 40 * np.arctan2(
            _Y - random.uniform(0, SIDE), _X - random.uniform(0, SIDE)
        )
    period = between(random, 3, 90)
    phase = along / period % 1
    waves = np.sin(2 * np.pi * phase), phase < 0.5, phase < 1 / period, along // 2 / 128
    scene = waves[random.integers(4)].astype(np.float32)
    for _ in range(random.choice([0, 8, 40])):
        (top, left), sides = random.integers(SIDE, size=2), random.integers(1, 40, 2)
        scene[top : top + sides[0], left : left + sides[1]] = random.random()
    return scene


def _envelope(random):
    """Return uneven lighting, or a specimen that ends within the field."""
    field = cloud(random, between(random, 15, 60))
    if random.random() < 0.2:
        return np.clip(3 * (field + random.uniform(0, 1.5)), 0, 1)
    return np.exp(random.choice([0, random.uniform(0, 0.4)]) * field)


def puncta(random):
    """Return molecules, vesicles or tracer particles that fill the field."""
    width = between(random, 0.4, 2.6)
    # Any denser, and their sum would be as Gaussian as smooth noise is.
    per_pixel = min(between(random, 0.01, 0.7) / width**2, 0.4)
    count = int(per_pixel * SIDE**2)
    brightness = random.lognormal(0, random.choice([0, random.uniform(0, 1.3)]), count)
    # A finer grid puts them between the pixels.
    zoom = random.choice([1, 2])
    scene = np.zeros((zoom * SIDE, zoom * SIDE), np.float32)
    np.add.at(scene, tuple(random.integers(zoom * SIDE, size=(2, count))), brightness)
    widths = zoom * width * np.exp(random.normal(0, 0.1, 2))
    scene = ndimage.gaussian_filter(scene, widths, mode="wrap")[::zoom, ::zoom]
    if random.random() < 0.4:  # Some are out of focus.
        haze = ndimage.gaussian_filter(scene.T, width * between(random, 1.5, 4))
        scene = scene + between(random, 0.1, 2) * haze
    scene = scene * _envelope(random)
    if random.random() < 0.3:  # The brightest saturate.
        scene = np.minimum(scene, np.quantile(scene, 1 - between(random, 1e-3, 0.02)))
    return -scene if random.random() < 0.15 else scene


def lattice(random):
    """Return a crystal, a muscle's striation, or a specimen under striped light."""
    period = between(random, 2.3, 16)
    first_angle = random.choice([0, random.uniform(0, np.pi)], p=[0.2, 0.8])
    directions = random.integers(1, 4)
    disorder = random.choice([0, between(random, 0.1, 3)])
    scene = np.zeros((SIDE, SIDE))
    for angle in first_angle + np.arange(directions) * np.pi / directions:
        phase = 2 * np.pi * (_X * np.cos(angle) + _Y * np.sin(angle)) / period
        phase = phase + disorder * cloud(random, between(random, 8, 40))
        scene += np.cos(phase + random.choice([0, random.uniform(0, 6.3)]))
    scene /= directions
    if random.random() < 0.3:  # Sharp atoms have harmonics.
        scene = np.exp(random.uniform(0.3, 2) * (scene - 1))
    if random.random() < 0.4:
        specimen = (photograph, cells, nuclei)[random.integers(3)](random)
        specimen = ndimage.gaussian_filter(specimen, random.uniform(0, 2))
        specimen = specimen / (specimen.max() + 1e-9) + between(random, 0.02, 1)
        return specimen * (1 + random.uniform(0.1, 1) * scene)
    return scene * _envelope(random)


def packing(random):
    """Return packed cells, colloids or a foam, or a labyrinth such as myelin."""
    size = between(random, 4, 16)
    if random.random() < 0.35:
        field = cloud(random, size / 5)
        field = field - ndimage.gaussian_filter(field, size / 4)
        return np.tanh(between(random, 1, 5) * field / field.std()) * _envelope(random)
    nodes = np.mgrid[0:SIDE:size, 0:SIDE:size].reshape(2, -1)
    nodes = nodes + random.normal(0, random.uniform(0.1, 0.5) * size, nodes.shape)
    pixels = np.stack([_Y, _X], axis=-1)
    distances, nearest = spatial.KDTree(nodes.T).query(pixels, 2)
    if random.random() < 0.5:
        to_membrane = distances[..., 1] - distances[..., 0]
        scene = np.exp(-((to_membrane / random.uniform(1, 2.5)) ** 2))
    else:
        scene = np.clip(random.uniform(0.25, 0.5) * size - distances[..., 0], 0, 1)
        brightness = random.uniform(random.uniform(0.2, 1), 1, nodes.shape[1])
        scene *= brightness[nearest[..., 0]]
    return ndimage.gaussian_filter(scene, random.uniform(0.3, 1)) * _envelope(random)


#: Scenes that fill the field, and so can pass for noise.
CROWDED = (puncta, puncta, puncta, lattice, lattice, packing)
#: How often each kind is drawn.
KINDS = {
    photograph: 5, leaves: 2, fibres: 5, spots: 1.5, nuclei: 1.5, cells: 2, folds: 2.5,
    organs: 1.5, layers: 0.7, shading: 1.5, pattern: 1, fractal: 0.5,
    puncta: 1.5, lattice: 1, packing: 0.5,
}  # fmt: skip


def stock(random, count):
    """Return about `count` scenes, as a list for each kind."""
    found = {}
    for kind, share in KINDS.items():
        number = round(count * share / sum(KINDS.values())) + 1
        made = [kind(random).astype(np.float32) for _ in range(number)]
        if kind is not organs:
            made = [(m - m.min()) / (np.ptp(m) + 1e-9) for m in made]
        found[kind] = made
    return found


def outline(random, shape):
    """Return the distance from the middle of a body, which is 1 at its surface."""
    size = between(random, 0.3, 1.3) * np.array(shape) * random.uniform(0.7, 1, 2)
    y, x = (
        np.abs(np.arange(n, dtype=np.float32) - n / 2 + random.normal(0, 0.4) * away)
        / r
        for n, r, away in zip(shape, size, np.abs(size - 0.3 * min(shape)), strict=True)
    )
    power = random.choice([2, 2, 2.5, 8])
    return (y[:, None] ** power + x**power) ** np.float32(1 / power)
