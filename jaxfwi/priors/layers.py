"""Well logs carried along the layers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..grid import Grid
from ..model import VELOCITY, Model
from ..penalties.dips import corners, stencil
from ..penalties.picks import Picks
from ..surface import air, filled
from ..survey import Points
from ..well import Well
from .interpolation import check_positive, field_of
from .logs import Logs, logs_on

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# How much harder a log holds its nodes than the layer pulls on them.
_GRIP = 1000.0
# σ at a well, as a fraction of the logs' RMS difference from the model.
_AT_WELL = 0.5
# The weight on a cell's checkerboard pattern, relative to that on its derivative.
_CHECKERS = 0.1
# Where less than this of a log arrives, it has no say.
_REACHED = 0.01


class Prior(NamedTuple):
    """A prior model and its standard deviation, as `penalties.prior` takes them."""

    model: np.ndarray
    sigma: np.ndarray


def along_layers(
    grid: Grid,
    wells: Well | Sequence[Well],
    dips: ArrayLike,
    model: ArrayLike | Model,
    *,
    length: float | None = None,
    dip_error: float = 0.05,
    faults: Picks | np.ndarray = (),
    max_gap: float | None = None,
    parameter: str = VELOCITY.name,
    surface: ArrayLike | Points | None = None,
) -> Prior:
    """`model`, corrected by what the logs show it to lack, carried along the layers. 2D only.

    The correction r equals log − model in the wells, and elsewhere minimises
    Σ r² + length² ((∂r/∂along)² + dip_error² (∂r/∂across)²). So at a distance d along a layer, a
    bed of wavenumber k has faded by exp(−d √(1 / length² + dip_error² k²)): thin beds, which a
    wrong dip would misplace, go first. With φ the share of a constant that arrives, σ grows as
    √(1¼ − φ²) / φ. It is infinite where no log arrives, and there the prior is `model`.

    Args:
        grid: Of the model.
        wells: One or more, vertical or deviated.
        dips: Slope dz/dx, m/m, as from `imaging.dips`: one value, or one for each node.
        model: The parameter's best field so far, or a dict that holds it.
        length: How far along a layer a log holds, m. By default half the depth of the grid.
        dip_error: The likely error of the dips, radians.
        faults: Lines that nothing is carried across: the picks of a fault in order along it, or a
            list or dict of those; or a boolean mask of nodes.
        max_gap: As for `upscale`.
        parameter: Which log to carry. Wells without one take no part.
        surface: The ground. Nothing is carried through the air, which stays as in `model`.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    if grid.ndim != 2:
        raise ValueError(
            "Carrying wells along layers is 2D only, but the grid is (z, y, x). In 3D use "
            "priors.interpolate and priors.uncertainty."
        )
    given, ground = field_of(grid, model, parameter, "model").astype(float), ~air(grid, surface)
    check_positive(given[ground], parameter)
    field = np.asarray(filled(grid, given, surface))
    length = np.ptp(grid.z) / 2 if length is None else length
    if not (0 < length < np.inf and 0 <= dip_error <= 1):
        raise ValueError(
            f"length is {length} and dip_error is {dip_error}; expected positive metres, and "
            "radians from 0 to 1, such as 0.05."
        )
    sample, logged = _sampling(
        grid, logs_on(grid, wells, max_gap, parameter=parameter, surface=surface), ground
    )
    rough = _roughness(grid, as_array(dips, "dips", float), dip_error, faults, ground) * length
    grip = _GRIP * max(length / grid.spacing[1], 1)
    area = np.outer(*(np.pad(np.ones(n - 2), 1, constant_values=0.5) for n in grid.shape))
    matrix = sparse.diags_array(area.ravel()) + rough.T @ rough + grip * sample.T @ sample
    factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    lacking = logged - sample @ field.ravel()
    correction, share = (
        factors.solve(grip * sample.T @ values).reshape(grid.shape)
        for values in (lacking, np.ones(len(logged)))
    )
    # A model that already matches its logs is still not known better than they are.
    spread = max(np.sqrt(np.mean(lacking**2)), 0.01 * logged.mean())
    share = share.clip(_REACHED, 1)
    sigma = spread * np.sqrt(_AT_WELL**2 + 1 - share**2) / share
    extremes = min(field.min(), logged.min()), max(field.max(), logged.max())
    prior = np.where(ground, (field + correction).clip(*extremes), given)
    return Prior(prior, np.where(ground & (share > _REACHED), sigma, np.inf))


def _sampling(grid: Grid, logs: Logs, ground: np.ndarray) -> tuple["csr_array", np.ndarray]:
    """The sparse matrix that reads a model where the wells are logged, and the logs there."""
    across = ((logs.position[logs.logged, 0] - grid.x[0]) / grid.spacing[1]).clip(
        0, len(grid.x) - 1
    )
    left = np.minimum(across.astype(int), len(grid.x) - 2)
    node = np.nonzero(logs.logged)[0] * len(grid.x) + left
    nodes, weights = np.stack([node, node + 1]), np.stack([1 - (across - left), across - left])
    # On a slope one of the two nodes can be in the air; the other then stands for both.
    nodes = np.where(ground.ravel()[nodes], nodes, nodes[::-1])
    return _matrix(grid, weights, nodes), logs.values[logs.logged]


def _roughness(
    grid: Grid, dips: np.ndarray, dip_error: float, faults: Picks | np.ndarray, ground: np.ndarray
) -> Any:
    """The derivatives along and across the layers in each cell of ground that no fault cuts."""
    from scipy import sparse

    dips = np.where(ground, dips, 0) if dips.shape == grid.shape else dips
    along = stencil(grid, dips, 1.0 * ground, faults)
    across = stencil(grid, np.tan(np.arctan(dips) + np.pi / 2), 1.0 * ground, faults)
    nodes = np.stack(corners(np.arange(np.prod(grid.shape)).reshape(grid.shape)))
    # A derivative at a cell's centre is blind to a checkerboard, which would ring across layers.
    checkers = np.multiply.outer([1, -1, -1, 1], np.linalg.norm(along, axis=0)) * _CHECKERS
    return sparse.vstack([_matrix(grid, w, nodes) for w in (along, dip_error * across, checkers)])


def _matrix(grid: Grid, weights: np.ndarray, nodes: np.ndarray) -> "csr_array":
    """One row for each weighted sum of nodes; the terms of a sum lie along the first axis."""
    from scipy import sparse

    count = weights[0].size
    rows = np.tile(np.arange(count), len(weights))
    return sparse.csr_array((weights.ravel(), (rows, nodes.ravel())), (count, np.prod(grid.shape)))
