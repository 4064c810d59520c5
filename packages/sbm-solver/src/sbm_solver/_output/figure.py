"""Colours, axes and labels. A bare `Figure` needs no display, and leaves pyplot's state alone."""

from functools import partial
from typing import TypeAlias

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sbm_core import Grid
from sbm_core.backend import Floats

from .fields import Scalar
from .views import CAMERA, View

# A title, a view, and the field at its points.
Panel: TypeAlias = tuple[str, View, Floats]

_LOST_COLOR = "0.55"
_AT_REST = (0.9, 0.9, 0.9, 1.0)
_N_ISOLINES = 12


def figure_of(panels: list[Panel], grid: Grid, scalar: Scalar) -> Figure:
    top = scalar.top_colour(np.concatenate([values for _, _, values in panels]))
    palette = colormaps["Spectral_r"].with_extremes(bad=_LOST_COLOR)
    colors = ScalarMappable(_scale(scalar.low, top), palette)
    n_rows, n_columns = panels[0][1].covered.shape
    height = float(np.clip(5 * n_rows / n_columns, 2.5, 5))
    size = 5 * len(panels) + 1.2, height + 0.6
    figure = Figure(figsize=size, dpi=100, layout="compressed")
    row = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (title, view, values) in zip(row, panels, strict=True):
        image = np.zeros((*view.covered.shape, 4))
        if view.at_rest is not None:
            image[view.at_rest] = _AT_REST
        image[view.covered] = colors.to_rgba(values)
        image[view.covered, :3] *= view.light[:, None]
        if grid.dim == 2:
            _draw_flat(axes, image, view, np.asarray(colors.norm(values)))
        else:
            axes.imshow(image, origin="lower", interpolation="hanning")
            axes.set_axis_off()
        axes.set_title(title)
    if grid.dim == 3:
        _draw_directions(row[0])
    label = f"{scalar.name}, {scalar.unit}" if scalar.unit else scalar.name
    bar = partial(figure.colorbar, colors, ax=row, extend="max" if top < scalar.high else "neither")
    if n_columns > 3 * n_rows:
        bar(location="bottom", shrink=0.6, fraction=0.3, label=label)
    elif len(label) > 1:
        bar(shrink=0.85, label=label)
    else:
        bar(shrink=0.85).ax.set_title(label)
    keys = []
    if any(np.isnan(values).any() for _, _, values in panels):
        keys.append(Patch(color=_LOST_COLOR, label="too thin for the grid: not solved"))
    if panels[0][1].at_rest is not None:
        keys.append(Patch(color=_AT_REST, label="undeformed"))
    if top < scalar.high:
        peak = f"{top:g} and more; the peak, {scalar.high:.4g}, is singular"
        keys.append(Patch(color=palette(1.0), label=peak))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", frameon=False, ncols=2)
    return figure


def _scale(lowest: float, highest: float) -> Normalize:
    """A constant field gets one colour, and not a picture of the solver's tolerance."""
    magnitude = max(abs(lowest), abs(highest))
    if highest - lowest > 1e-6 * magnitude:
        return Normalize(lowest, highest)
    margin = 0.01 * magnitude or 1.0
    return Normalize(lowest - margin, highest + 2 * margin)


def _draw_flat(axes: Axes, image: Floats, view: View, scaled: Floats) -> None:
    extent = view.extent
    axes.imshow(image, origin="lower", extent=extent, interpolation="hanning")
    field = np.full(view.covered.shape, np.nan)
    field[view.covered] = scaled
    levels = np.linspace(0, 1, 2 * _N_ISOLINES + 1)[1::2]
    axes.contour(field, levels, origin="lower", extent=extent, colors="#0005", linewidths=0.5)
    axes.set(xlabel="x", ylabel="y")
    axes.use_sticky_edges = False
    axes.margins(0.02)
    axes.autoscale()


def _draw_directions(axes: Axes) -> None:
    corner = axes.inset_axes((-0.06, -0.06, 0.16, 0.16), xlim=(-0.4, 1.3), ylim=(-0.6, 1.3))
    corner.set_aspect("equal")
    corner.set_axis_off()
    for name, (right, up) in zip("xyz", CAMERA[:2].T, strict=True):
        corner.plot([0, right], [0, up], color="0.35", linewidth=1)
        corner.text(1.3 * right, 1.3 * up, name, color="0.35", ha="center", va="center")
