"""What run folders of earlier formats leave unsaid."""

from typing import Any

from ...model import DENSITY, VELOCITY


def upgraded(about: dict[str, object]) -> dict[str, object]:
    """The description of a stored run, in the current format."""
    return _from_1(about) if about["format"] == 1 else about


def _from_1(about: dict[str, Any]) -> dict[str, object]:
    """Format 1 knew only pressure in acoustic models without a surface, and fitted every shot."""
    inputs = {"equation": "acoustic", "surface": "none", "components": "p"}
    inputs |= {"blind shots": "()", "validation shots": "()"}
    return about | {
        "equation": "acoustic",
        "parameters": [vars(VELOCITY), vars(DENSITY)],
        "blind": [],
        "validation": [],
        "scored": [],
        "recipe": 1,
        "choices": {},
        "inputs": about["inputs"] | inputs,
        "stages": [stage | {"relative": "False"} for stage in about["stages"]],
    }
