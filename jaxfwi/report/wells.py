"""The sections of a report on wells: how they tie, and how they were used."""

from collections.abc import Iterator
from typing import Any

import jaxfwi as fwi

from ..jobs.inputs import Inputs
from ..model import PARAMETERS, Field
from .section import Section
from .ties import tie


def ties(
    result: "fwi.Result", inputs: Inputs, panels: dict[str, dict[str, Field]]
) -> Iterator[Section]:
    """For each parameter that was inverted and is logged."""
    grid, figures = result.grid, {}
    titles = list(panels[inputs.parameter.name])
    table = [["Well", "Log", "Blind", *titles]]
    for parameter in (each for each in result.parameters if each.name in panels):
        name, shown = parameter.name, panels[parameter.name]
        known: dict[str, Any] = {"parameter": name, "surface": result.surface}
        pairs = [
            pair
            for pair in zip(inputs.all_wells, inputs.job.wells, strict=True)
            if pair[0].has(name)
        ]
        for well, given in pairs:
            errors = {key: f"{tie(result, shown[key], well, name):.0f}" for key in shown}
            blind = "yes" if given.blind else "no"
            table.append(
                [well.name, parameter.label, blind, *(errors.get(key, "") for key in titles)]
            )
        if pairs:
            file = "wells" if parameter == inputs.parameter else f"wells_{name}"
            figures[file] = fwi.plot.profiles(grid, shown, [well for well, _ in pairs], **known)
    if figures:
        text = "RMS difference from each log. Only a blind well is an independent test."
        yield Section("Well ties", text, figures, table)


def use(result: "fwi.Result") -> Iterator[Section]:
    """What `invert(wells=)` chose, and how each log is predicted without itself."""
    if not (record := result.choices.get("wells")):
        return
    table = [["Stage", "Reach (m)", "Weight", "Decay", "Blur (m)"]]
    for each in record["stages"]:
        chosen = "{reach:.0f} {weight:g} {decay:g} {blur:.0f}".format(**each).split()
        table.append([str(each["stage"]), *(chosen if each["reach"] else ["not used", "", "", ""])])
    yield Section(
        "Use of the wells",
        "Chosen by held-out wells and shots. The logs correct the model along its layers, fading "
        "over the reach. The weight is the share of the result that the prior then replaces. A log "
        "is blurred in depth by the blur, and by the decay times the distance from its well.",
        {},
        table,
    )
    if not record["ties"]:
        return
    table = [["Well", "Log", "Start", "Data alone", "With the other wells", "Trust", "Note"]]
    for each in record["ties"]:
        log, errors = PARAMETERS[each["parameter"]].label, ("start", "data", "blind")
        figures = (f"{each[key]:.0f}" for key in errors)
        table.append([each["well"], log, *figures, f"{each['trust']:g}", each["note"]])
    doubted = dict.fromkeys(each["well"] for each in record["ties"] if each["trust"] < 1)
    verdict = f"Down-weighted: {', '.join(doubted)}." if doubted else "No log was down-weighted."
    yield Section(
        "Blind ties",
        "RMS difference of each log from the start, from the model just before the logs' beds went "
        f"in, and from that model with the other wells in it but not this one. {verdict}",
        {},
        table,
    )
