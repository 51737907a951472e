"""The padded grid that the engines work on, and its absorbing layer.

Along each axis the nodes are: halo, layer, the user's grid, layer, halo. The wavefield is held at
zero in the halo, so no stencil needs a bounds check. A free surface replaces the top layer.
Under a ground surface a margin keeps its cut cells out of the other layers.

The layer is a convolutional PML (Komatitsch and Martin 2007). Each of the two differences in −DᵀD
is followed by the filter f → f + ψ, with the memory ψ ← decay·ψ + gain·f.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .stencils import Stencil, stencil

ROW_MULTIPLE = 16
"""Rows are padded to whole cache lines of float32, which are whole vectors on every processor."""

# At a depth d from 0 to 1 into the layer, the damping is _DAMPING d^_POWER times the highest
# velocity over the spacing, and the frequency shift falls linearly between _SHIFTS times the
# wavelet's frequency. The values minimise the worst echo from normal to grazing incidence, at 15
# to 100 points per wavelength. The shift absorbs grazing waves, and keeps the layer stable.
_DAMPING = 3.4
_POWER = 2.3
_SHIFTS = (3.8, 0.4)


class Filter(NamedTuple):
    """Coefficients of the memory ψ ← decay·ψ + gain·f at every node of an axis."""

    decay: np.ndarray
    gain: np.ndarray


@dataclass(frozen=True, eq=False)
class Axis:
    """One axis of the padded grid.

    Attributes:
        size: Number of nodes, padding included.
        start: Index of the user's first node.
        stencil: Differences along this axis, in units of the first axis' spacing.
        strips: The ranges of nodes whose update the layer changes.
        inner: The filter that follows D.
        outer: The filter that follows Dᵀ.
    """

    size: int
    start: int
    stencil: Stencil
    strips: tuple[tuple[int, int], ...]
    inner: Filter
    outer: Filter


@dataclass(frozen=True, eq=False)
class Layout:
    """The axes of the padded grid.

    Attributes:
        free_surface: The field is mirrored, and negated, in the user's first row.
        cut_rows: How many of the user's rows a ground surface changes (see `cut_cells`), or 0.
        decays: Of each memory of relaxation in a step (see `attenuation`), if there are any.
        lossy_faces: The coefficients between nodes relax, and not those on them.
        fused: Take a step in few, large operations, as suits an accelerator. A CPU is faster with
            one for each strip of the layer.
    """

    axes: tuple[Axis, ...]
    order: int
    free_surface: bool
    variable_density: bool
    dtype: np.dtype
    cut_rows: int = 0
    decays: tuple[float, ...] = ()
    lossy_faces: bool = False
    fused: bool = False

    @property
    def links(self) -> int:
        """How many fields of coefficients lie between nodes."""
        return len(self.axes) * self.variable_density * (2 if self.cut_rows else 1)

    @property
    def relaxing(self) -> int:
        """How many fields of memories relaxation takes, and as many of weights."""
        return len(self.decays) * (self.links if self.lossy_faces else 1)

    def pad_cut(self, factors: jax.Array, below: float) -> jax.Array:
        """Factors of a `cut_cells.Cut` on the whole padded grid: `below` under it, 0 above."""
        sides = [
            (a.start - self.order, a.size - a.start + self.order - n)
            for a, n in zip(self.axes[1:], factors.shape[1:], strict=True)
        ]
        rows = (self.halo, self.shape[0] - self.halo - self.cut_rows)
        widened = jnp.pad(factors.astype(self.dtype), [(0, 0), *sides], "edge")
        return jnp.pad(widened, [rows] + [(0, 0)] * len(sides), constant_values=(0, below))

    @property
    def shape(self) -> tuple[int, ...]:
        """Shape of a padded field."""
        return tuple(axis.size for axis in self.axes)

    @property
    def halo(self) -> int:
        """Width of the border that is held at zero."""
        return self.axes[0].stencil.reach

    def extend(self, model: jax.Array) -> jax.Array:
        """Continue a model outwards with its edge values, and by its image above a free surface."""
        widths = [
            (a.start, a.size - a.start - n) for a, n in zip(self.axes, model.shape, strict=True)
        ]
        if self.free_surface:
            model = jnp.pad(model, [(self.halo, 0)] + [(0, 0)] * (model.ndim - 1), "reflect")
            widths[0] = (0, widths[0][1])
        return jnp.pad(model, widths, "edge")

    def inside(self, top: int) -> np.ndarray:
        """Mask of the nodes outside the halo; under a free surface it starts at row `top`."""
        mask = np.zeros(self.shape, bool)
        rows = slice(top if self.free_surface else self.halo, -self.halo)
        mask[rows, *[slice(self.halo, -self.halo)] * (mask.ndim - 1)] = True
        return mask


def lay_out(
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    travel: float,
    cycles: float,
    *,
    order: int,
    width: int,
    free_surface: bool,
    variable_density: bool,
    dtype: np.dtype,
    cut_rows: int = 0,
) -> Layout:
    """Pad a grid with a layer of `width` cells.

    In one time step the fastest wave goes `travel` metres, and the wavelet turns `cycles` times.
    """
    axes = []
    for index, (count, step) in enumerate(zip(shape, spacing, strict=True)):
        differences = stencil(order, variable_density).scaled(spacing[0] / step, dtype)
        multiple = ROW_MULTIPLE if index == len(shape) - 1 else 1
        widths = (0 if (free_surface or cut_rows) and index == 0 else width, width)
        margin = order * bool(cut_rows)
        axes.append(_axis(count, differences, widths, margin, multiple, travel / step, cycles))
    return Layout(tuple(axes), order, free_surface, variable_density, dtype, cut_rows)


def _axis(
    count: int,
    differences: Stencil,
    widths: tuple[int, int],
    margin: int,
    multiple: int,
    courant: float,
    cycles: float,
) -> Axis:
    halo = differences.reach
    start, before = halo + widths[0], margin * bool(widths[0])
    # Spare nodes go before the far layer. They also keep the two strips of a tiny grid apart.
    least = 2 * multiple * -(-(2 * halo + widths[1]) // multiple)
    size = multiple * -(-max(start + before + count + margin + widths[1] + halo, least) // multiple)
    end = size - halo - widths[1]

    def memory(position: float) -> Filter:
        nodes = np.arange(size)
        depth = np.maximum(start - (nodes + position), nodes + position - (end - 1))
        in_layer = (nodes >= halo) & (nodes < size - halo) & ((nodes < start) | (nodes >= end - 1))
        depth = in_layer * depth.clip(0) / widths[1]
        damping = _DAMPING * courant * depth**_POWER
        rate = damping + cycles * np.interp(depth, (0, 1), _SHIFTS)
        return Filter(np.exp(-rate), damping / rate * np.expm1(-rate))

    far = (end - halo, size - halo)
    strips = ((halo, start + halo), far) if widths[0] else (far,)
    filters = memory(differences.centre), memory(0.0)
    return Axis(size, start + before, differences, strips, *filters)
