"""What only all the SEG-2 files of a survey can settle: their numbers, times and locations."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..segy import Headers, alive
from .keywords import KEYWORDS, Words
from .records import Record

# Makers whose DELAY is the standard's: the time of the first sample, negative before the shot.
_STANDARD_DELAY = re.compile("GEOMETRICS|ABEM|TERRALOC|SEISTRONIX|OYO", re.IGNORECASE)
_SAMPLED = 5  # files whose samples are asked what DELAY means

Overrides = Mapping[str, object] | None


def record_numbers(files: Sequence[Record], headers: Headers) -> np.ndarray:
    """The record of each trace: its file's own number, that in its name, or its place in turn."""
    stated = headers["fldr"][np.unique(headers["file"], return_index=True)[1]]
    digits = (re.findall(r"\d{1,9}", "0 " + file.path.stem)[-1] for file in files)
    for numbers in (stated, np.array([*map(float, digits)])):
        if numbers.any() and len(np.unique(numbers)) == len(files):
            return numbers[headers["file"]]
    return headers["file"] + 1.0


def settle_times(
    files: Sequence[Record],
    headers: Headers,
    overrides: Overrides,
    dt: float | None,
    t0: float | None,
) -> list[str]:
    """Give all traces one interval, and one delay of the standard's sign, in place. Gives notes."""
    live, notes = np.flatnonzero(alive(headers)), list[str]()
    first = _words(files, headers, overrides, live[0])
    for name, given, option in (("dt", dt, "dt="), ("delrt", t0, "t0=")):
        values, keyword = headers[name][live], KEYWORDS[name]
        wrong = (values <= 0) | (values >= 1e6) if name == "dt" else np.abs(values) > 1e8
        odd = wrong if wrong.any() else ~np.isclose(values, values[0], rtol=1e-4, atol=0)
        if given is None and odd.any():
            words = _words(files, headers, overrides, live[odd.argmax()])
            usual = "seconds" if wrong.any() else f"{first.text(keyword) or 0}, as in {first.where}"
            raise ValueError(
                f"{words.where}: {keyword} is {words.text(keyword) or 'missing'}; expected "
                f"{usual}. Read such files apart, or give the value for all with {option}."
            )
        headers[name] = np.full(len(headers[name]), values[0] if given is None else 0.0)
    step = dt or headers["dt"][0] / 1e6
    if (delay := headers["delrt"][0] / 1e3) > 0:
        before, notes = _pretrigger(files, delay, step)
        headers["delrt"] *= -1 if before else 1
    if t0 is None and abs(skew := first.label("SKEW")) > step:
        notes.append(f"SKEW is {skew:g} s, over a sample, and is not applied. To do so, give t0=.")
    return notes


def settle_locations(
    files: Sequence[Record], headers: Headers, overrides: Overrides
) -> tuple[list[str], list[str]]:
    """Put zeros for the locations that cannot be read, in place.

    Returns:
        Why those of the sources and of the receivers cannot be used, or "", and notes on them.
    """
    live, doubts = np.flatnonzero(alive(headers)), []
    for role in "sg":
        keyword, doubt = KEYWORDS[role + "x"], ""
        if (blank := np.isnan(headers[role + "x"][live])).any():
            words = _words(files, headers, overrides, live[blank.argmax()])
            text = words.text(keyword)
            found = f"is {text[:40]!r}; expected one to three numbers" if text else "is missing"
            doubt = f"{words.where}: {keyword} {found}."
        elif (blank := np.isnan(headers["unit"])).any():
            unit = _words(files, headers, overrides, int(blank.argmax())).text("UNITS")
            doubt = f"UNITS is {unit[:40]!r}; expected a length. Give it with unit=."
        doubts.append(doubt)
        headers |= {role + axis: np.nan_to_num(headers[role + axis]) for axis in ("x", "y", "elev")}
    headers["unit"] = np.nan_to_num(headers["unit"], nan=1.0)
    return doubts, _counting(headers, _words(files, headers, overrides, live[0]).text("UNITS"))


def _words(files: Sequence[Record], headers: Headers, overrides: Overrides, row: int) -> Words:
    return files[headers["file"][row]].words_of(headers["trace"][row], overrides)


def _pretrigger(files: Sequence[Record], delay: float, dt: float) -> tuple[bool, list[str]]:
    """Whether a positive DELAY is the time recorded before the shot, and a note if in doubt."""
    sampled = files[:: -(-len(files) // _SAMPLED)]
    onset = dt * float(np.median([_onset(file) for file in sampled])) / delay
    maker = files[0].instrument
    summit = "SUMMIT" in maker.upper()
    quiet = onset > 0.8 and (summit or (onset < 1.5 and delay >= 20 * dt))
    before = quiet and not _STANDARD_DELAY.search(maker)
    if before == quiet and (before == summit or _STANDARD_DELAY.search(maker)):
        return before, []
    reading = "recorded before the shot" if before else "from the shot to the first sample"
    return before, [
        f"DELAY is {delay:g} s, which makers mean in two ways. The waves begin {onset * delay:.3g} "
        f"s into the record, and it is taken as the time {reading}. If that is wrong, give "
        f"t0={delay if before else -delay:g}."
    ]


def _onset(file: Record) -> float:
    """The sample at which the strongest traces reach a fifth of their peaks."""
    data = np.nan_to_num(file.read(np.arange(len(file))), posinf=0, neginf=0).astype(float)
    size = np.abs(data - np.median(data, axis=1, keepdims=True))
    # The geophone under the operator's feet hears the swing of the hammer too.
    loudest = size[np.argsort(size.max(axis=1))[-5:]]
    return float(np.median((loudest > 0.2 * loudest.max(axis=1, keepdims=True)).argmax(axis=1)))


def _counting(headers: Headers, unit: str) -> list[str]:
    """A note if the locations look like the numbers of stations."""
    counted = all(
        np.ptp(headers[number]) and not np.ptp(headers[x] - headers[number])
        for x, number in (("sx", "ep"), ("gx", "gp"))
    )
    if not counted and unit.upper() != "NONE":
        return []
    why = "rise by 1 from station to station" if counted else "have no unit (UNITS is NONE)"
    return [
        f"SOURCE_LOCATION and RECEIVER_LOCATION {why}, and are taken as lengths. If they only "
        "count stations, give their positions with sources= and receivers=."
    ]
