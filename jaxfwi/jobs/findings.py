"""Findings of quality control and scores of held-out shots, in words."""

from collections.abc import Iterator, Sequence

import numpy as np

import jaxfwi as fwi

from ..inversion.result import Scores
from .inputs import Inputs


def findings(inputs: Inputs, most: int | None = None) -> str:
    """The summary and the table of quality control, cut after `most` rows."""
    if inputs.quality is None:
        return "Quality control: not run."
    lines = str(inputs.quality).splitlines()
    if most and (more := len(lines) - 3 - most) > 1:
        lines[2 + most : -1] = [f"... and {more} more rows, which the report and `check` list."]
    if inputs.quality.findings:
        lines[-1] += f" {advice(inputs)}"
    return "\n".join(lines)


def advice(inputs: Inputs) -> str:
    """How a job changes what is done about the findings."""
    if inputs.shots.mode == "act":
        return "[quality] in the job overrules a finding or adds one."
    return 'They are only listed: to act on the clear ones, set mode = "act" in [quality].'


def scores(result: "fwi.Result") -> Iterator[tuple[str, str]]:
    """A line for the blind shots, and one for the validation shots."""
    for kind, found in result.scores.items():
        before, after = mean_matches(found)
        yield kind, f"{listed(found.shots.tolist())}: match {before} at the start, {after} now"


def mean_matches(found: Scores) -> list[str]:
    """At the start and at the end, over the shots that have a live trace."""
    live = np.isfinite(found.match_after)
    both = found.match_before, found.match_after
    return [f"{each[live].mean():.2f}" if live.any() else "unknown" for each in both]


def listed(shots: Sequence[int]) -> str:
    """Such as "shots 3, 9"."""
    return f"shot{'s' * (len(shots) > 1)} {', '.join(map(str, shots))}"
