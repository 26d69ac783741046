"""Drawing the plots with matplotlib, in a napari theme's colours."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from napari.utils.theme import get_theme

from ...noise import Noise
from ...noise.spectrum import plane_power
from ...numerics.array_types import Array
from ...records.report import History

Chart = Callable[[Figure], None]
_LEGEND_WIDTH = 36  # Characters that fit in the narrowest dock.


class NoiseCurve(NamedTuple):
    """One channel's measured points, and the noise that was fitted to it."""

    noise: Noise
    intensities: Array
    variances: Array


def draw(figure: Figure, chart: Chart | None, theme_name: str) -> None:
    """Replace what a figure shows."""
    theme = get_theme(theme_name)
    text, grid = theme.text.as_hex(), theme.primary.as_hex()
    style: Any = {
        "axes.edgecolor": grid,
        "axes.facecolor": theme.background.as_hex(),
        "axes.grid": True,
        "axes.labelcolor": text,
        "font.size": 8,
        "grid.alpha": 0.4,
        "grid.color": grid,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "text.color": text,
        "text.parse_math": False,  # Layer names may hold any character.
        "xtick.color": text,
        "ytick.color": text,
    }
    figure.clear()
    figure.set_facecolor(theme.background.as_hex())
    if chart is not None:
        with mpl.rc_context(style):
            chart(figure)
            for axes in figure.axes:  # Ticks are made later, outside this context.
                axes.tick_params(which="both", colors=text, labelsize=8)
                axes.tick_params(grid_color=grid, grid_alpha=0.4)
    figure.canvas.draw_idle()


def _legend(figure: Figure, lines: Sequence[Any], labels: Sequence[str]) -> None:
    wrapped = [textwrap.fill(label, _LEGEND_WIDTH) for label in labels]
    figure.legend(lines, wrapped, loc="outside lower left")


def _spans_a_decade(values: Sequence[float]) -> bool:
    """Whether a logarithmic axis is sure to have a labelled tick."""
    positive = [value for value in values if value > 0]
    return bool(positive) and max(positive) >= 10 * min(positive)


def convergence(figure: Figure, histories: dict[str, History]) -> None:
    """Plot step change, energy and gap, as far as any of the runs has them."""
    titles = {"change": "Step change / σ", "energy": "Energy", "gap": "Duality gap"}
    names = [n for n in titles if any(getattr(h, n) for h in histories.values())]
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        for number, history in enumerate(histories.values()):
            if values := getattr(history, name):
                marker = "." if len(values) < 40 else ""
                axes.plot(history.iterations, values, f"C{number % 10}", marker=marker)
        axes.set_ylabel(titles[name])
        drawn = [value for h in histories.values() for value in getattr(h, name)]
        if name != "energy" and _spans_a_decade(drawn):
            axes.set_yscale("log", nonpositive="mask")
            axes.yaxis.set_major_formatter("{x:.0e}")
            axes.yaxis.set_minor_formatter("")
    panels[-1].set_xlabel("Steps")
    _legend(figure, panels[0].lines, list(histories))


def noise_variance(figure: Figure, curves: dict[str, NoiseCurve]) -> None:
    """Plot each channel's measured variance as points, and its fit as a line."""
    axes = figure.subplots()
    for number, (noise, intensities, variances) in enumerate(curves.values()):
        colour = f"C{number % 10}"
        across = np.linspace(intensities[0], intensities[-1], 100)
        axes.scatter(intensities, variances, 12, colour)
        axes.plot(across, noise.variance(across), colour)
    axes.set(
        xlabel="Intensity", ylabel="Noise variance", ylim=(0, 1.1 * axes.get_ylim()[1])
    )
    _legend(figure, axes.lines, list(curves))


def noise_level(figure: Figure, sigma: Array, title: str) -> None:
    """Show the standard deviation of the noise across a plane."""
    axes = figure.subplots()
    picture = axes.imshow(sigma, cmap="viridis", vmin=0)
    figure.colorbar(picture, location="bottom", label="σ of the noise")
    axes.set(xlabel="X", ylabel="Y")
    # Centred on the axes, it would run off a narrow dock.
    figure.suptitle(textwrap.fill(title, _LEGEND_WIDTH), fontsize="small")
    axes.grid(False)


def noise_spectrum(figure: Figure, noises: dict[str, Noise]) -> None:
    """Plot the power of each channel's noise along X and along Y."""
    axes, frequencies = figure.subplots(), np.linspace(0, np.pi, 129)
    labels = []
    for number, (name, noise) in enumerate(noises.items()):
        power = plane_power(noise, frequencies, frequencies)
        for axis, (letter, dashes) in enumerate([("X", "-"), ("Y", "--")]):
            colour = f"C{number % 10}"
            axes.plot(frequencies / (2 * np.pi), power.mean(axis), colour, ls=dashes)
            labels.append(f"{name}along {letter}")
    axes.set(xlabel="Frequency (cycles per pixel)", ylabel="Power (1 if white)")
    axes.set_ylim(0, 1.1 * max(axes.get_ylim()[1], 1.5))
    _legend(figure, axes.lines, labels)


def profile(
    figure: Figure, distances: Array, unit: str, profiles: dict[str, Array]
) -> None:
    """Plot intensities along a line. The first, the noisy image's, is faint."""
    axes = figure.subplots()
    noisy, *others = profiles.values()
    axes.plot(distances, noisy, color="grey", linewidth=0.7)
    for values in others:
        axes.plot(distances, values)
    axes.set(xlabel=f"Distance ({unit})", ylabel="Intensity")
    _legend(figure, axes.lines, list(profiles))


def traces(figure: Figure, title: str, found: dict[str, tuple[Array, Array]]) -> None:
    """Plot each layer's values against its frames. The first is the raw image."""
    axes = figure.subplots()
    for number, (frames, values) in enumerate(found.values()):
        style: Any = (
            {"color": f"C{number - 1}"} if number else {"color": "0.55", "lw": 0.8}
        )
        axes.plot(frames, values, **style)
    axes.set(title=title, xlabel="Frame", ylabel="Intensity")
    _legend(figure, axes.lines, list(found))
