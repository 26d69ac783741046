"""What instruments do to a stack of scenes: each plane gets noise of its own."""

import numpy as np
from scenes import between, cloud
from scipy import fft, ndimage

# Cutting from one long draw is much quicker than drawing anew.
_NORMALS = np.random.default_rng(0).standard_normal(2**22, np.float32)


def _white(random, shape):
    start = random.integers(len(_NORMALS) - (size := np.prod(shape)))
    return _NORMALS[start : start + size].reshape(shape).copy()


def _poisson(random, mean):
    """Draw counts; large ones by the quicker expansion of Cornish and Fisher."""
    normal, few = _white(random, mean.shape), mean < 6
    counts = np.rint(mean + np.sqrt(mean) * normal + (normal**2 - 1) / 6).clip(0)
    counts[few] = random.poisson(mean[few])
    return counts.astype(np.float32)


def _complex(random, shape):
    return _white(random, (*shape, 2)).view(np.complex64)[..., 0]


def _frequencies(shape, real=True):
    along_x = (fft.rfftfreq if real else fft.fftfreq)(shape[-1])
    return fft.fftfreq(shape[-2]).astype("f4")[:, None], along_x.astype("f4")


def _filtered(stack, transfer):
    return fft.irfft2(fft.rfft2(stack) * transfer.astype("f4"), stack.shape[1:])


def unevenness(random, shape):
    """Return a factor on the noise: smooth, or in tiles as in a mosaic."""
    spread = random.uniform(0.1, 0.6)
    if random.random() < 0.6:
        return np.exp(spread * cloud(random, random.uniform(15, 50), shape))
    y, x = (
        (np.arange(n) + random.integers(99)) // random.integers(40, 160) for n in shape
    )
    return np.exp(random.normal(0, spread, (8, 8))).astype("f4")[y[:, None], x]


def _gain_map(random, shape, chance):
    return unevenness(random, shape) if random.random() < chance else np.float32(1)


def additive(random, scenes):
    """Add Gaussian noise, which may be blurred while the scene stays sharp."""
    noise = _white(random, scenes.shape)
    if random.random() < 0.35:
        widths = random.uniform(0.35, 1.2) * np.exp(random.normal(0, 0.1, 2))
        widths *= random.permutation([1, random.random() < 0.8])
        noise = ndimage.gaussian_filter(
            noise, (0, *widths), radius=random.choice([1, 4])
        )
        noise /= noise.std()
    level = between(random, 0.002, random.choice([0.05, 0.5, 0.5])) * _gain_map(
        random, scenes.shape[1:], 0.15
    )
    return scenes + level * noise


def flawless(_random, scenes):
    return scenes


def counting(random, scenes):
    """Count photons, with a camera or a photomultiplier."""
    peak = (
        between(random, 1.5, 300)
        if random.random() < 0.7
        else between(random, 100, 3e4)
    )
    exposure = peak / _gain_map(random, scenes.shape[1:], 0.12) ** 2
    mean = (np.maximum(scenes, 0) + between(random, 1e-3, 1)) * exposure
    counts = _poisson(random, mean)
    if random.random() < 0.3:  # Each photon is amplified by chance.
        order = between(random, 1, 8)
        counts = random.standard_gamma(order * counts, dtype=np.float32) / order
    read = between(random, 0.05, 4) * (random.random() < 0.8)
    if random.random() < 0.3:  # An sCMOS chip has an amplifier per pixel.
        read *= np.exp(random.uniform(0.1, 0.5) * _white(random, scenes.shape[1:]))
    return (counts + read * _white(random, scenes.shape)) / exposure


def radiography(random, scenes):
    attenuation, photons = random.uniform(1, 5), between(random, 200, 1e5)
    counts = _poisson(random, photons * np.exp(-attenuation * scenes))
    return -np.log(np.maximum(counts, 1, dtype=np.float32) / photons) / attenuation


def tomography(random, scenes, views=6, width=0.0):
    """Back-project: the noise of each direction grows with what its rays crossed."""
    ky, kx = _frequencies(scenes.shape)
    k, direction = np.hypot(ky, kx), np.arctan2(ky, kx)
    window = np.exp(-((k / between(random, 0.17, 0.8)) ** random.uniform(1.7, 4)))
    boost = 1 + random.choice([0, 1]) * random.uniform(0, 8) * k**2
    # Interpolation folds what lies beyond the pixels' limit back in.
    aliased = (
        between(random, 1e-3, 0.1) * window.mean() + random.uniform(0, 0.1) * window**2
    )
    amplitude = np.sqrt(k * (window * boost) ** 2 + 0.3 * aliased)
    spectrum = fft.rfft2(_white(random, scenes.shape)) * amplitude
    y, x = np.indices(scenes.shape[1:], np.float32)
    noise, depth = np.zeros_like(scenes), random.uniform(0.5, 5)
    for angle in np.arange(views) * np.pi / views + random.uniform(0, np.pi):
        ray = y * np.float32(np.sin(angle)) + x * np.float32(np.cos(angle))
        ray = (ray - ray.min()).astype(int)
        crossed = np.bincount(ray.ravel(), scenes[0].ravel())
        crossed /= np.maximum(np.bincount(ray.ravel()), len(y) / 2)
        crossed *= 1 + width * np.cos(angle) ** 6
        apart = np.abs((direction - angle + np.pi / 2) % np.pi - np.pi / 2)
        sector = np.sqrt(np.maximum(1 - apart * (views / np.pi), 0), dtype="f4")
        level = np.exp(depth * crossed + random.normal(0, 0.12)).astype("f4")[ray]
        noise += level * fft.irfft2(spectrum * sector, scenes.shape[1:])
    body = ndimage.uniform_filter(scenes[0], 41)
    noise *= 1 + random.uniform(0, 2) * body
    image = _filtered(scenes, window) + noise * (
        between(random, 0.002, 0.06) / noise.std()
    )
    return np.maximum(image, -0.012) if random.random() < 0.7 else image


def wide_tomography(random, scenes):
    """Scan hips or shoulders, whose long way across gives streaks."""
    return tomography(random, scenes, 12, random.uniform(0.1, 1))


def resonance(random, scenes):
    """Take the magnitude over one coil or several, after a window in k-space."""
    ky, kx = _frequencies(scenes.shape, real=False)
    edges = np.where(random.random(2) < 0.45, random.uniform(0.22, 0.5, 2), 0.52)
    power = random.choice([2, 30])
    edges = np.full(2, random.choice([edges[0], 0.5, 0.6])) if power == 2 else edges
    radius = (np.abs(ky / edges[0]) ** power + np.abs(kx / edges[1]) ** power) ** (
        1 / power
    )
    window = 1 / (1 + np.exp(np.minimum((radius - 1) * between(random, 6, 100), 30)))
    window = (window if random.random() < 0.7 else np.ones_like(window)).astype("f4")
    sigma = (
        between(random, 0.002, 0.2) * _gain_map(random, scenes.shape[1:], 0.3) ** 0.7
    )
    coils, square = random.choice([1, 1, 1, 2, 4, 4]), 0
    for coil in range(coils):
        field = scenes * (coil == 0) + sigma * _complex(random, scenes.shape)
        square += np.abs(fft.ifft2(fft.fft2(field) * window)) ** 2
    # Many more coils mostly raise the floor.
    square += random.choice([0, 0, 0, 20]) * (coils > 1) * (sigma * window.mean()) ** 2
    return np.sqrt(square)


def suppressed_background(random, stack, body):
    """Fade the air to zero as regularised SENSE does, or cut it off with a mask."""
    near_body = ndimage.gaussian_filter(body.astype("f4"), between(random, 1, 7))
    half_way = between(random, 0.02, 0.6)
    if random.random() < 0.3:
        return stack * (near_body > half_way)
    gain = near_body**2 / (near_body**2 + half_way**2)
    return stack * np.maximum(gain - 0.01, 0)


def echo_planar(random, scenes):
    """Unfold by regularised SENSE, after a taper in k-space, as for diffusion or fMRI.

    The noise is strongest in the middle, and fades wherever the body is dim.
    """
    ky, kx = _frequencies(scenes.shape, real=False)
    depth = random.uniform(0, 0.9)
    flat = random.uniform(0, 0.35)

    def taper(k):
        beyond = np.clip((np.abs(k) - flat) / (0.5 - flat), 0, 1)
        return 1 - depth * np.sin(np.pi / 2 * beyond) ** 2

    window = taper(ky) * taper(kx) if random.random() < 0.6 else taper(np.hypot(ky, kx))
    body = ndimage.gaussian_filter((scenes[0] > 0.02).astype("f4"), 14)
    g_factor = 1 + random.choice([0, random.uniform(0, 1.5)]) * body**2
    sigma = between(random, 0.008, 0.15) * g_factor / g_factor.max()
    field = scenes + sigma * _complex(random, scenes.shape)
    magnitude = np.abs(fft.ifft2(fft.fft2(field) * window.astype("f4")))
    prior = ndimage.gaussian_filter(scenes[0], between(random, 1.5, 6))
    half_way = between(random, 0.03, 0.5) * np.quantile(prior, 0.9)
    gain = prior**2 / (prior**2 + half_way**2 + 1e-12)
    return magnitude * np.maximum(gain - 0.005, 0)


def quotient(random, scenes):
    """Relate two complex images, as MP2RAGE, phase and transfer ratios do.

    Without signal, the noise fills the whole range of the result.
    """
    signal = np.minimum(between(random, 1, 10) * scenes, 1)
    contrast = scenes - np.float32(random.uniform(0.2, 0.8))
    sigma = between(random, 0.01, 0.2)
    first = signal * contrast + sigma * _complex(random, scenes.shape)
    second = signal + sigma * _complex(random, scenes.shape)
    draw = random.random()
    if draw < 0.5:
        product = (first.conj() * second).real
        return product / (np.abs(first) ** 2 + np.abs(second) ** 2 + 1e-12)
    if draw < 0.75:
        return np.arctan2(np.abs(first), np.abs(second))
    return np.angle((signal + first - signal * contrast) * np.exp(2j * contrast))


def speckle(random, scenes):
    """Scatter coherent light or sound, and compress the intensity."""
    widths = (0, *(between(random, 0.25, 1.1) * np.exp(random.normal(0, 0.3, 2))))
    amplitude, intensity = np.exp(random.uniform(0.5, 3.5) * scenes), 0
    for _ in range(random.choice([1, 1, 1, 2, 4])):
        for _ in ("real", "imaginary"):
            field = amplitude * _white(random, scenes.shape)
            intensity += ndimage.gaussian_filter(field, widths) ** 2
    image = (
        np.log(intensity + 1e-9)
        if random.random() < 0.6
        else intensity ** between(random, 0.15, 0.5)
    )
    return (image - image.mean()) / (5 * image.std()) + 0.5


def interpolation(random, length, factor, order):
    """Return the matrix that enlarges `length` pixels by a spline."""
    places = np.arange(int(length * factor)) / factor + random.uniform(0, 1)
    impulse = np.eye(1, 17, 8)[0]
    distance = (places[:, None] - np.arange(length)).ravel()
    near = np.abs(distance) < 6
    weights = np.zeros(distance.shape, np.float32)
    weights[near] = ndimage.map_coordinates(impulse, [distance[near] + 8], order=order)
    return weights.reshape(-1, length)


def demosaicked(random, stack):
    """Return a colour camera's grey: each colour is interpolated from its pixels."""
    y, x = np.indices(stack.shape[1:]) % 2
    cross = np.array([[[0, 1, 0], [1, 4, 1], [0, 1, 0]]]) / 4
    square = np.outer([1, 2, 1], [1, 2, 1])[None] / 4
    colours = (y != x, cross), (y + x == 0, square), (y + x == 2, square)
    shares = random.dirichlet([0.8, 0.5, 0.5]).astype("f4")
    grey = sum(
        share * ndimage.convolve(stack * mask, kernel, mode="mirror")
        for share, (mask, kernel) in zip(shares, colours, strict=True)
    )
    return _with_colour_noise(random, grey) if random.random() < 0.6 else grey


def _with_colour_noise(random, stack):
    """Add wide, faint blotches, which are what a camera leaves of the noise in hue."""
    ky, kx = _frequencies(stack.shape)
    square = (ky**2 + kx**2) / between(random, 0.04, 0.16) ** 2
    bump = np.exp(-square / 2) if random.random() < 0.5 else 1 / (1 + square)
    return _filtered(stack, np.sqrt(1 + between(random, 0.3, 3) * bump))


def colour_camera(random, stack):
    """Return one colour after a camera has filtered luma steeply, and hue more."""
    ky, kx = _frequencies(stack.shape)
    power = random.choice([2, 2, 3, 6])
    radius = (np.abs(ky) ** power + kx**power) ** (1 / power)
    luma = 1 / (1 + (radius / random.uniform(0.18, 0.36)) ** random.uniform(4, 10))
    square = (ky**2 + kx**2) / between(random, 0.05, 0.12) ** 2
    hue = np.exp(-square / 2) if random.random() < 0.5 else 1 / (1 + square / 3) ** 2
    hue *= random.choice([0, between(random, 0.2, 2), between(random, 2, 8)])
    return _filtered(stack, np.sqrt((luma + between(random, 1e-3, 0.03)) * (1 + hue)))


def smoothed(random, stack):
    """Filter as a scintillator, a slow amplifier or a program would."""
    ky, kx = _frequencies(stack.shape)
    draw = random.random()
    if draw < 0.45:
        wy, wx = random.uniform(0.3, 1.3) * np.exp(random.normal(0, 0.12, 2))
        transfer = np.exp(-2 * np.pi**2 * ((wy * ky) ** 2 + (wx * kx) ** 2))
    elif draw < 0.6:
        transfer = (
            1 + (ky**2 + kx**2) / between(random, 0.1, 0.5) ** 2
        ) ** -random.uniform(0.5, 1.5)
    elif draw < 0.85:
        lag = random.uniform(0.1, 0.7)
        transfer = (1 - lag) / np.abs(1 - lag * np.exp(2j * np.pi * kx)) + 0 * ky
    else:
        taps = random.uniform(0.1, 1, 2) * [random.random() < 0.6, 1]
        along_y, along_x = (
            (1 + 2 * t * np.cos(2 * np.pi * k)) / (1 + 2 * t)
            for t, k in zip(taps, (ky, kx), strict=True)
        )
        transfer = along_y * along_x
    if random.random() < 0.3:  # No real filter is quite of a textbook's shape.
        for _ in range(3):
            lags = random.integers(-2, 3, 2)
            waves = np.cos(2 * np.pi * lags[0] * ky) * np.cos(2 * np.pi * lags[1] * kx)
            transfer = transfer * np.exp(random.normal(0, 0.12) * (waves - 1))
    # Some noise arises after the filter.
    floor = between(random, 1e-4, 0.1) * (random.random() < 0.5) * np.mean(transfer**2)
    later = (
        np.sqrt(floor / 2) * (stack[0] - stack[1]).std() * _white(random, stack.shape)
    )
    return _filtered(stack, transfer) + later.astype("f4")
