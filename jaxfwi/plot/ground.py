"""The ground surface on a section or a slice."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from ..grid import Grid
from ..surface import air, top_rows

Cut = tuple[int, int] | None
"""The axis and the node of a slice; None for the whole of a 2D grid."""


def draw(
    axes: Axes, image: AxesImage, grid: Grid, surface: np.ndarray, cut: Cut, size: float
) -> None:
    """Blank the air above an image and draw the ground. The axes count in units of `size` m."""
    if cut is not None and cut[0] == 0:
        y, x = (nodes / size for nodes in grid.coordinates[1:])
        above = air(grid, surface)[cut[1]]
        axes.pcolormesh(x, y, np.where(above, 0, np.nan), cmap="binary", vmin=0, vmax=1)
        if above.any() and not above.all():
            axes.contour(x, y, surface, [grid.z[cut[1]]], colors="k", linewidths=1)
        return
    across = 1 if cut is None else 3 - cut[0]
    depths, rows = surface, top_rows(grid, surface)
    if cut is not None:
        depths, rows = (np.take(each, cut[1], cut[0] - 1) for each in (depths, rows))
    nodes, step, dz = grid.coordinates[across], grid.spacing[across], grid.spacing[0]
    edges = np.append(nodes - step / 2, nodes[-1] + step / 2)
    along = np.concatenate([edges[:1], nodes, edges[-1:]])
    ground = np.pad(depths, 1, "edge")

    # The ground lies between nodes, so each column's top cell is carried up to it.
    top = np.ma.asarray(image.get_array())[rows, np.arange(len(rows))]
    floor = np.maximum(*(np.pad(grid.z[rows], side, "edge") for side in ((0, 1), (1, 0))))
    ceiling = np.minimum(*(np.pad(depths, side, "edge") for side in ((0, 1), (1, 0)))) - dz
    corners = np.stack([edges, edges]) / size, np.stack([ceiling, floor]) / size
    axes.pcolormesh(*corners, image.to_rgba(top[None]), zorder=-1)
    axes.fill_between(along / size, (grid.z[0] - dz) / size, ground / size, color="white", lw=0)
    axes.plot(along / size, ground / size, "k", linewidth=1)
