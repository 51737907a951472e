"""Constraints made of other constraints."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np

from ..model import Model, plain
from .checked import called, name_of
from .convex import ConvexSet, field_of, part, with_part
from .joint import Joint, Projection


@dataclass(frozen=True, eq=False)
class Intersection:
    """The models that satisfy all of its members."""

    members: tuple[Projection, ...]

    def __repr__(self) -> str:
        return f"intersection({', '.join(map(name_of, self.members))})"

    def __call__(self, model: Model) -> Model:
        given = jax.tree.map(lambda a: np.array(a, jnp.result_type(a, float)), plain(model))
        finite = jax.tree.map(np.nan_to_num, given)
        lower, upper = (jax.tree.map(lambda a, e=e: np.full_like(a, e), given) for e in _ENDS)
        found = Joint(labelled(self.members), (lower, upper)).nearest(finite)
        return jax.tree.map(lambda old, new: np.where(np.isnan(old), old, new), given, found)


_ENDS = -np.inf, np.inf


def intersection(*constraints: Projection) -> Projection:
    """The projection onto all of the constraints at once. It raises if they exclude each other.

    `invert` does this with its list of constraints, so it is needed only to project by hand.
    """
    labelled(constraints)
    return Intersection(constraints)


def on(name: str, constraint: Projection) -> Projection:
    """Apply a constraint of arrays to one field, as in `on("vs", total_variation(grid, 40.0))`."""
    labelled([constraint])
    if isinstance(constraint, ConvexSet):
        return replace(constraint, field=name)
    if isinstance(constraint, Intersection):
        return Intersection(tuple(on(name, member) for member in constraint.members))
    label = f"{name_of(constraint)} on {name!r}"

    def project(model: Model) -> Model:
        model = plain(model)
        key = field_of(model, name, name_of(constraint))
        field = np.asarray(part(model, key))
        field = field.astype(np.result_type(field, np.float32))
        return with_part(model, key, called(f"constraint {label}", constraint, field))

    project.__name__ = label
    return project


def labelled(constraints: Sequence[Projection], prefix: str = "") -> dict[str, Projection]:
    """What messages call each constraint -> it, with intersections taken apart."""
    if not isinstance(constraints, Sequence) or isinstance(constraints, str):
        raise ValueError(
            f"constraints is a {type(constraints).__name__}; expected a list of projections, such "
            "as [constraints.total_variation(grid, limit)]."
        )
    found: dict[str, Projection] = {}
    for number, each in enumerate(constraints, 1):
        if isinstance(each, Intersection):
            found |= labelled(each.members, f"{prefix}{number}.")
        elif callable(each):
            found[f"constraint {prefix}{number} ({name_of(each)})"] = each
        else:
            raise ValueError(
                f"Constraint {prefix}{number} is a {type(each).__name__}; expected a function that "
                "takes a model and returns the nearest one that is allowed."
            )
    return found
