"""What a file holds of a model and its grid, and the plainest such file: a table of nodes."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .line import Line
from .tables import key, parse_table

NAMES = {
    "velocity": "velocity vp v vel pvelocity",
    "vs": "vs svelocity shearvelocity vsh",
    "density": "density rho dens",
    "epsilon": "epsilon eps",
    "delta": "delta",
    "qp": "qp",
    "qs": "qs",
}
"""What files call each parameter."""
COLUMNS = {"x": "x distance", "z": "z depth", "velocity": " ".join(NAMES.values())}


class Stored(NamedTuple):
    """What a model's file holds.

    Attributes:
        coordinates: The positions of the nodes on each axis; None where unknown.
        rotated: The x axis that a cube has on the map, if it is not the one asked for.
        grounded: Whether the file also holds the ground, above which values may be missing.
        top: The first depth, for a file that may not show the others.
        feet: Whether the file's lengths are in feet.
        parameter: What the file calls the values, if that is a parameter.
        notes: What is odd about the values.
        grid_notes: What is odd about their positions, unless the caller gives the origin.
    """

    values: np.ndarray
    coordinates: list[np.ndarray | None]
    unit: str = ""
    rotated: Line | None = None
    grounded: bool = False
    top: float = 0.0
    feet: bool = False
    parameter: str | None = None
    notes: tuple[str, ...] = ()
    grid_notes: tuple[str, ...] = ()


def parse_nodes(path: Path, text: str, decimal: str | None, name: str | None) -> Stored:
    """A table with a row for each node, in any order. `name` is the column or the parameter."""
    table = parse_table(path, text, COLUMNS, decimal)
    columns = [table.column(COLUMNS["z"]), table.find("y"), table.column(COLUMNS["x"])]
    lengths = [table.metres(column, None, "m") for column in columns if column is not None]
    nodes, index = zip(*(np.unique(each, return_inverse=True) for each in lengths), strict=True)
    shape, present = tuple(map(len, nodes)), [table.find(each) for each in NAMES.values()]
    known = [column for column in present if column is not None]
    if name is None or (name in NAMES and len(known) == 1):
        column = known[0]
    else:
        column = table.column(NAMES.get(name, key(name)))
    cells = np.asarray(np.ravel_multi_index(index, shape))
    if not len(cells) == len(np.unique(cells)) == np.prod(shape):
        raise ValueError(
            f"{path} has {len(cells)} rows; expected one for each node of a {shape} grid."
        )
    values = table.numbers(column)[np.argsort(cells)].reshape(shape)
    held = parameter_called(table.names[column])
    return Stored(values, list(nodes), table.units[column], parameter=held)


def parameter_called(name: str) -> str | None:
    """The parameter that files call so, if there is one."""
    return next((each for each, names in NAMES.items() if key(name) in names.split()), None)
