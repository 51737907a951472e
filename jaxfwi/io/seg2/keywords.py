"""The strings of a SEG-2 trace as numbers, under the names that SEG-Y's headers have here."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import units
from ..tables import number
from .blocks import Strings

KEYWORDS = {
    "fldr": "SHOT_SEQUENCE_NUMBER",
    "tracf": "CHANNEL_NUMBER",
    "ep": "SOURCE_STATION_NUMBER",
    "gp": "RECEIVER_STATION_NUMBER",
    "dt": "SAMPLE_INTERVAL",
    "delrt": "DELAY",
    "tdcm": "DESCALING_FACTOR",
    "igc": "FIXED_GAIN",
    "nvs": "STACK",
    "lcf": "LOW_CUT_FILTER",
    "hcf": "HIGH_CUT_FILTER",
    "nofilf": "NOTCH_FREQUENCY",
    "tstat": "STATIC_CORRECTIONS",
    "rcvm": "AMPLITUDE_RECOVERY",
    "polyt": "POLARITY",
    "trid": "RECEIVER",
    "sx": "SOURCE_LOCATION",
    "gx": "RECEIVER_LOCATION",
}
_OTHERS = ("TRACE_TYPE", "DATUM", "SKEW", "UNITS")
_SENSORS = {"HYDROPHONE": 11, "VERTICAL": 12, "SH_": 13, "SV_": 14}
_TYPES = {"DEAD": 2, "UPHOLE": 5, "TEST": 7, "RADAR": 26}
_MILLIVOLTS, _ACCELERATION = 3, 7


def renamed(path: Path, overrides: Mapping[str, object]) -> dict[str, str]:
    """The keyword to read in place of each that the caller names; "" to ignore it."""
    found = {}
    for name, other in overrides.items():
        keyword = KEYWORDS.get(name, name.upper())
        if name in ("selev", "gelev") and not other:
            keyword = name
        elif keyword not in (*KEYWORDS.values(), *_OTHERS) or not isinstance(other or "", str):
            raise ValueError(
                f"headers has {name!r}: {other!r}, but {path} is SEG-2. Expected one of "
                f"{', '.join((*KEYWORDS.values(), *_OTHERS))}, with the keyword to read in its "
                "place or 0 to ignore it."
            )
        found[keyword] = str(other or "").upper()
    return found


@dataclass(frozen=True)
class Words:
    """The strings of one trace, over those of its file.

    Attributes:
        where: The file and trace, for a message.
        renames: As `renamed` gives them.
    """

    where: str
    strings: Strings
    renames: Mapping[str, str]

    def text(self, keyword: str) -> str:
        """The value of a keyword; "" if it is absent."""
        values = self.strings.get(self.renames.get(keyword, keyword), ("",))
        if len({tuple(map(_value, each.split())) for each in values}) > 1:
            raise ValueError(
                f"{self.where} contradicts itself: {keyword} is both {values[0][:40]!r} and "
                f"{values[1][:40]!r}. To ignore it, give headers={{'{keyword}': 0}}."
            )
        return values[0]

    def number(self, keyword: str, default: float = 0.0) -> float:
        """A number on which the meaning of the samples rests."""
        if not (text := self.text(keyword)):
            return default
        if not isinstance(value := _value(text), float):
            given = {"SAMPLE_INTERVAL": " and dt=", "DELAY": " and t0="}.get(keyword, "")
            raise ValueError(
                f"{self.where}: {keyword} is {text[:40]!r}; expected a number. To ignore it, give "
                f"headers={{'{keyword}': 0}}{given}."
            )
        return value

    def label(self, keyword: str) -> float:
        """The first number of a value that only names or describes; 0 if it has none."""
        value = _value((self.text(keyword) or "0").split()[0])
        return value if isinstance(value, float) else 0.0

    def location(self, keyword: str) -> list[float]:
        """x, y and z, of which the last ones may be absent. NaN if there is no readable x."""
        text = self.text(keyword)
        # One comma between digits is a decimal mark only on an instrument that writes them so.
        listed = re.search(r"[,;] |;|,[^ ]*,|\.\d*,", text)
        if not listed and "," in text and "," not in self.text("SAMPLE_INTERVAL"):
            return [np.nan] * 3
        values = [_value(word) for word in (re.split(r"[,; ]+", text) if listed else text.split())]
        numbers = [value for value in values if isinstance(value, float)]
        return [*numbers, 0.0, 0.0][:3] if 0 < len(numbers) == len(values) <= 3 else [np.nan] * 3

    @property
    def unit(self) -> float:
        """Of lengths, m; NaN if it is not a length."""
        name = units.canonical(self.text("UNITS"))
        return 1.0 if name in ("", "none") else units.LENGTH.get(name, np.nan)

    def headers(self) -> dict[str, float]:
        """All that is said of the trace."""
        labels = ("fldr", "tracf", "ep", "gp", "igc", "nvs", "lcf", "hcf", "nofilf")
        found = {name: self.label(KEYWORDS[name]) for name in labels}
        for role, keyword in (("s", "SOURCE_LOCATION"), ("g", "RECEIVER_LOCATION")):
            x, y, z = self.location(keyword)
            z = 0.0 if role + "elev" in self.renames else z + self.label("DATUM")
            found |= {role + "x": x, role + "y": y, role + "elev": z}
        sensor, kind = self.text("RECEIVER").upper(), self.text("TRACE_TYPE").upper()
        codes = [code for word, code in _TYPES.items() if kind.startswith(word)]
        codes += [code for word, code in _SENSORS.items() if sensor.startswith(word)]
        scale = self.number("DESCALING_FACTOR")
        statics = map(_value, self.text("STATIC_CORRECTIONS").split()[2:3])
        recovery = self.text("AMPLITUDE_RECOVERY").upper()[:3]
        return found | {
            "trid": [*codes, 0][0],
            "dt": round(1e6 * self.number("SAMPLE_INTERVAL"), 6),
            "delrt": round(1e3 * self.number("DELAY"), 9),
            "tdcm": (scale or 1.0) * (-1 if self.label("POLARITY") < 0 else 1),
            "tdunit": _ACCELERATION if "ACCEL" in sensor else _MILLIVOLTS,
            "igc": 0.0 if scale else found["igc"],  # The factor undoes the gain.
            "tstat": 1e3 * sum(each for each in statics if isinstance(each, float)),
            "rcvm": {"": 0, "NON": 0, "0": 0, "SPH": 2, "AGC": 3}.get(recovery, 4),
            "unit": self.unit,
        }


def in_own_words(message: str) -> str:
    """A message about trace headers, with SEG-2's keywords for Seismic Unix's names."""
    message = re.sub(r"\bsx, sy\b", "sx", re.sub(r"\bgx(,| and) gy( and gelev)?\b", "gx", message))
    message = message.replace("shot point (ep)", "ep").replace("station (gp)", "gp")
    message = message.replace("One of them, or scalco,", "One of them, or UNITS,")
    names = "|".join(KEYWORDS.keys() - {"dt"})
    return re.sub(rf"(?<![\w/\\.-])({names})(?![\w/\\-]|\.\w)", lambda m: KEYWORDS[m[1]], message)


def _value(word: str) -> float | str:
    """A number with either decimal mark, or Fortran's D for an exponent; else the word."""
    value = np.nan if " " in word else number(re.sub("[dD]", "e", word).replace(",", "."), ".")
    return value if abs(value) < 1e30 else word
