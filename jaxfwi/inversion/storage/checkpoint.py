"""The state of a run, and the one file that stores it. docs/inversion.md gives the format."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import jax
import numpy as np

from ...grid import Grid
from ...model import Model, Parameter, fields, first_field
from ...typing import Tree
from .. import posterior
from ..result import Result, Scores
from .upgrades import upgraded

FORMAT = 2
STATE = "state.npz"


class Begun(NamedTuple):
    """What a stage started from, which is enough to set it up again, and its fingerprint."""

    model: Model
    wavelet: np.ndarray
    fingerprint: dict[str, object]


class Checkpoint(NamedTuple):
    """All that is needed to go on: the stages begun so far, and the leaves of the last's state.

    `recipe` is the version of the automatic stages that was current when the run began.
    """

    result: Result
    inputs: dict[str, object]
    stages: tuple[Begun, ...]
    state: dict[str, np.ndarray]
    recipe: int


def load_result(folder: str | PathLike) -> Result:
    """The `Result` of the finished or running inversion that has `folder` as its `output`."""
    result = load_checkpoint(folder).result
    first = first_field(result.model, result.parameters)
    return replace(result, uncertainty=posterior.load(Path(folder), first))


def load_checkpoint(folder: str | PathLike) -> Checkpoint:
    """All that the folder's state holds."""
    path = Path(folder) / STATE
    if not path.is_file():
        raise ValueError(
            f"{folder} holds no {STATE}; expected the output folder of an inversion that has "
            "evaluated its start."
        )
    return decode(path.read_bytes(), path)


def leaves(state: Tree) -> dict[str, Any]:
    """The leaves of a pytree, by their paths."""
    return {
        jax.tree_util.keystr(path, simple=True, separator="/"): np.asarray(
            jax.random.key_data(leaf) if _is_key(leaf) else leaf
        )
        for path, leaf in jax.tree.leaves_with_path(state)
    }


def restore(stored: Mapping[str, np.ndarray], like: Tree) -> Tree:
    """The pytree with the structure of `like` whose `leaves` are `stored`."""
    names = list(leaves(like))
    if set(names) != set(stored):
        raise ValueError(
            "The stored state does not fit this optimizer or schedule: only one of them has "
            f"{min(set(names) ^ set(stored))}. Restore the old one, or choose a new output folder."
        )

    def convert(array: Any, blank: Any) -> Tree:
        if _is_key(blank):
            return jax.random.wrap_key_data(array, impl=jax.random.key_impl(blank))
        return jax.numpy.asarray(array) if isinstance(blank, jax.Array) else array[()]

    arrays = jax.tree.unflatten(jax.tree.structure(like), [stored[name] for name in names])
    return jax.tree.map(convert, arrays, like)


def write(file: BinaryIO, checkpoint: Checkpoint) -> None:
    """Write an npz archive of plain arrays, with the rest as JSON."""
    result = checkpoint.result
    about = {
        "format": FORMAT,
        "status": result.status,
        "evaluations": result.evaluations,
        "grid": vars(result.grid),
        "fields": list(result.model) if isinstance(result.model, Mapping) else None,
        "columns": list(result.history),
        "terms": list(result.gradients),
        "inputs": checkpoint.inputs,
        "stages": [stage.fingerprint for stage in checkpoint.stages],
        "equation": result.equation,
        "parameters": [vars(parameter) for parameter in result.parameters],
        "blind": result.blind,
        "validation": result.validation,
        "scored": list(result.scores),
        "recipe": checkpoint.recipe,
        "choices": result.choices,
        "variables": _outline(result.variables),
    }
    parts = partial(fields, parameters=result.parameters)
    arrays: dict[str, Any] = {
        "about": np.frombuffer(json.dumps(about).encode(), np.uint8),
        "model": parts(result.model),
        "history": list(result.history.values()),
        "gradients": [parts(gradient) for gradient in result.gradients.values()],
        "stages": [{"model": parts(s.model), "wavelet": s.wavelet} for s in checkpoint.stages],
        "state": checkpoint.state,
        "surface": result.surface,
        "scores": result.scores,
        "variables": jax.tree.leaves(result.variables),
    }
    np.savez(file, **leaves(arrays))


def _outline(tree: Tree) -> Tree:
    """The tree with its leaves numbered, as JSON holds it; or else a list of the numbers."""
    structure = jax.tree.structure(tree)
    numbers = list(range(len(jax.tree.leaves(tree))))
    try:
        outline = json.loads(json.dumps(jax.tree.unflatten(structure, numbers)))
    except (TypeError, ValueError):
        return numbers
    return outline if jax.tree.leaves(outline) == numbers else numbers


def decode(content: bytes, path: Path) -> Checkpoint:
    """The checkpoint in what `write` wrote; `path` is for messages."""
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            about = json.loads(archive["about"].tobytes())
            if about["format"] <= FORMAT:
                return _unpack(upgraded(about), dict(archive))
    except (zipfile.BadZipFile, EOFError, KeyError, IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged, or was not written by jaxfwi ({type(error).__name__}). "
            "Restore it from a copy, or choose a new output folder."
        ) from error
    raise ValueError(
        f"{path} has format version {about['format']}, but this jaxfwi reads only up to "
        f"{FORMAT}. Upgrade jaxfwi to open it."
    )


def _unpack(about: dict[str, Any], arrays: dict[str, np.ndarray]) -> Checkpoint:
    parameters = tuple(
        Parameter(**given | {"limits": tuple(given["limits"])}) for given in about["parameters"]
    )

    def model(prefix: str) -> Model:
        if about["fields"] is None:
            return arrays[f"{prefix}/{parameters[0].name}"]
        return {name: arrays[f"{prefix}/{name}"] for name in about["fields"]}

    stages = tuple(
        Begun(model(f"stages/{i}/model"), arrays[f"stages/{i}/wavelet"], fingerprint)
        for i, fingerprint in enumerate(about["stages"])
    )
    result = Result(
        model=model("model"),
        history={name: arrays[f"history/{i}"] for i, name in enumerate(about["columns"])},
        evaluations=about["evaluations"],
        status=about["status"],
        gradients={name: model(f"gradients/{i}") for i, name in enumerate(about["terms"])},
        start=stages[0].model,
        wavelet=stages[-1].wavelet,
        grid=Grid(**about["grid"]),
        equation=about["equation"],
        parameters=parameters,
        surface=arrays.get("surface"),
        blind=tuple(about["blind"]),
        validation=tuple(about["validation"]),
        scores={
            kind: Scores(*(arrays[f"scores/{kind}/{name}"] for name in Scores._fields))
            for kind in about["scored"]
        },
        choices=about["choices"],
        variables=jax.tree.map(lambda i: arrays[f"variables/{i}"], about.get("variables")),
    )
    state = {k.removeprefix("state/"): v for k, v in arrays.items() if k.startswith("state/")}
    return Checkpoint(result, about["inputs"], stages, state, about["recipe"])


def _is_key(leaf: object) -> bool:
    return isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)
