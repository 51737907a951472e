"""Units as files spell them, and their size in SI."""

import re
import unicodedata

FOOT = 0.3048
LENGTH = {"m": 1.0, "ft": FOOT, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "0.1in": 0.00254}
LENGTH["ftus"] = 1200 / 3937  # The US survey foot: 2 ppm longer, which is metres on a state's map.
VELOCITY = {"m/s": 1.0, "km/s": 1e3, "ft/s": FOOT, "kft/s": 1e3 * FOOT, "m/ms": 1e3}
SLOWNESS = {"us/ft": 1e-6 / FOOT, "us/m": 1e-6, "ms/m": 1e-3, "s/km": 1e-3, "s/m": 1.0}
DENSITY = {"kg/m3": 1.0, "g/cm3": 1e3}
ANGLE = {"deg": 0.017453292519943295, "rad": 1.0}
KNOWN = LENGTH | VELOCITY | SLOWNESS | DENSITY | ANGLE

_SPELLINGS = {
    r"[\[\]()]|\.$": "",
    r"μ|micro": "u",
    r"\bu\.?s\.?[ _-]?survey[ _-]?f(ee|oo)?t$|^f(ee|oo)?t[ _-]?us$": "ftus",
    r"(?<=[mts])[ _]?(a\.?m?\.?s\.?l|msl|aod)$": "",
    # CF and UDUNITS write a quotient as a product: "kg m-3", "m.s^-1", "m*s**-1".
    r"\*\*|[{}]": "",
    r"−": "-",
    r"[ .*·⋅]+([a-z]+)\^?-(\d)$": r"/\1\2",
    r"^(k?m|ft|k?g)(s|c?m)\^?-(\d)$": r"\1/\2\3",
    r"(/[a-z]+)1$": r"\1",
    r"cubic[ _]([a-z]+)$": r"\g<1>3",
    r"_per_| per |_|(?<=[a-z]) (?=(s|m|ft)$)": "/",
    r"[\s^]": "",
    r"sec(ond)?s?": "s",
    r"met(er|re)s?": "m",
    r"kilo": "k",
    r"centi": "c",
    r"milli": "m",
    r"gram(me)?s?|^g[mr](?=/)": "g",
    r"f(ee|oo)t|\bf\b": "ft",
    r"inch(es)?": "in",
    r"^\.1in": "0.1in",
    r"^usp?ft?$": "us/ft",
    r"^uspm$": "us/m",
    r"^mps$": "m/s",
    r"^fps$": "ft/s",
    r"^(g/?(cc|c3|cm3|ml)|t/m3|kg/(l|dm3))$": "g/cm3",
    r"^(k/m3|kgm3)$": "kg/m3",
    r"°|deg(rees?|a)": "deg",
    r"radians?": "rad",
}


def canonical(unit: str) -> str:
    """Our spelling of a unit: "US/F" and "µsec/ft" are both "us/ft", "kg m-3" is "kg/m3"."""
    unit = unicodedata.normalize("NFKC", unit).strip().lower()
    for pattern, replacement in _SPELLINGS.items():
        unit = re.sub(pattern, replacement, unit)
    return unit


def factor(unit: str | None, choices: dict[str, float], what: str, option: str) -> float:
    """The size of `unit` in SI. If it is blank or unknown, `option` says how to give it."""
    if (name := canonical(unit or "")) not in choices:
        found = f"is in {unit!r}" if name else "has no unit"
        raise ValueError(f"{what} {found}; expected {', '.join(choices)}. Give it {option}.")
    return choices[name]
