"""Simulated images as the network reads them, beside what it should find."""

import itertools

import numpy as np
import scenes

import examples
from napari_adaptive_tv.noise import blocks, estimate, level_map
from napari_adaptive_tv.pipeline.image import invalid

#: The examples that are drawn from one stock of scenes.
_PER_STOCK, _STOCK = 4000, 400
# With less, the product does not map the level.
_LEAST_UNEVENNESS = 0.1


def _valid(random):
    """Return a mask, which at times leaves only a small image."""
    valid = np.ones((examples.SIDE, examples.SIDE), bool)
    if random.random() < 0.12:
        rows, columns = 8 * random.integers(1, examples.SIDE // 8 + 1, 2)
        valid[rows:] = valid[:, columns:] = False
    return valid


def normalised(example):
    """Return an example that spans about 1, as a sample does."""
    low, middle, high = np.quantile(example.frames[0, ::3, ::3], [0.01, 0.5, 0.99])
    span = high - low or np.ptp(example.frames) or 1
    frames, noise = (example.frames - middle) / span, example.noise / span
    frames = frames.astype("f4", order="C")
    return example._replace(frames=frames, noise=noise.astype("f4"))


_RADIUS = np.hypot(*np.divmod(np.arange(64), 8))
#: How much each frequency matters: the models decide on the low ones.
IMPORTANCE = (np.exp(-0.5 * (_RADIUS / 2) ** 2) + 0.02).astype("f4")
IMPORTANCE /= IMPORTANCE.sum()


def noise_power(noise):
    return np.square(blocks.cut(noise[None]) @ blocks.COSINES)[0]


def drawn(seed, hard=False):
    random = np.random.default_rng(seed)
    for number in itertools.count():
        if number % _PER_STOCK == 0:
            stock = scenes.stock(random, _STOCK)
        yield normalised(examples.example(random, stock, hard)), random


def _without_padding(frames, masks):
    """Fill a background that ends abruptly, as planning does, and mask it."""
    patches = invalid.constant_patches(frames)
    padding = patches.any() and invalid.is_padding([(frames, patches)], frames[0, 0, 0])
    if not padding or (masks & ~patches).mean() < 0.05:
        return masks
    invalid.fill(frames, patches, volume=False)
    return masks & ~patches


def _record(example, valid):
    masks = np.broadcast_to(valid, example.frames.shape)
    if example.suppressed:
        masks = _without_padding(example.frames, masks)
    read = blocks.read_blocks([(example.frames, masks)], masks[0].sum())
    power = noise_power(example.noise) / read.unit + 1e-4
    spectrum = np.tensordot(read.weight[0], power)
    return {
        "features": read.features[:1].astype("f2"),
        "weight": read.weight[:1].astype("f2"),
        "variance": np.log(power.mean(axis=-1))[None].astype("f2"),
        "spectrum": spectrum / spectrum.mean(),
        "stripes": np.log(example.stripes + 0.01).astype("f4"),
        "correlation_z": np.float32(example.correlation_z),
    }


def stacked(records, count):
    """Return an array for each key, without holding the records twice."""
    arrays = {}
    for number, record in enumerate(itertools.islice(records, count)):
        for key, value in record.items():
            if key not in arrays:
                arrays[key] = np.empty((count, *value.shape), value.dtype)
            arrays[key][number] = value
    return arrays


def simulate(seed, count, hard=False):
    records = (_record(one, _valid(random)) for one, random in drawn(seed, hard))
    return stacked(records, count)


def _local_records(weights, seed):
    """Yield images that the first network finds uneven, against the noise it finds."""
    for example, random in drawn(seed):
        plane = example.frames[:1]
        kind = random.choice(["auto", "gaussian"], p=[0.85, 0.15])
        crops = estimate.Crops([(plane, np.ones(plane.shape, bool))])
        reading, read = estimate.read_noise(crops, weights)
        noise, unevenness = estimate.stationary_noise(reading, read, crops, kind, None)
        if unevenness < _LEAST_UNEVENNESS or example.stripes.any():
            continue
        # A sample's level and spectrum are those of the whole image, not of one part.
        factor = np.float32(np.exp(random.normal(0, 0.25)))
        mean, ratio, spectrum = level_map.block_ratios(plane, noise, 0, 1)
        shares = np.sqrt(IMPORTANCE)
        expected = level_map.expected_variance(mean, noise, 0, 1)
        expected *= level_map.block_power(noise).ravel() @ shares
        true = noise_power(example.noise) @ shares / expected
        yield {
            "ratio": np.log(factor * ratio + 1e-5).astype("f2"),
            "spectrum": spectrum,
            "variance": np.log(factor * true + 1e-5).astype("f2"),
        }


def simulate_uneven(weights, seed, count):
    return stacked(_local_records(weights, seed), count)


def _transposition(side):
    """Return the order that transposes a square which is laid out as a row."""
    return np.arange(side**2).reshape(side, side).T.ravel()


# The features along Y and X change places: bands, wide bands, bends and stripes.
_SWAPPED = np.r_[
    _transposition(6), 36 + _transposition(3), 46, 45, 49, 50, 47, 48, 51:60
]


def transposed(batch):
    """Return what the first network would read and find in the transposed images."""
    turned = {k: a.swapaxes(2, 3) if a.ndim > 3 else a for k, a in batch.items()}
    return turned | {
        "features": turned["features"][..., _SWAPPED],
        "spectrum": batch["spectrum"][:, _transposition(8)],
        "stripes": batch["stripes"][:, ::-1],
    }


def locally_transposed(batch):
    """Return the same for the local network."""
    bands = _transposition(6)
    return {
        "ratio": batch["ratio"].swapaxes(2, 3)[..., bands],
        "spectrum": batch["spectrum"][:, bands],
        "variance": batch["variance"].swapaxes(2, 3),
    }
