"""Recorded lines that their authors have published."""

import contextlib
import hashlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..arrays import kept
from .downloads import File, damaged, fetch

_FOLDER = "clemson_sh"
_PICKER = "bflinchum/first-arrival-picker/200ef38b3fff08182f3444102485084a1f13287f"
# By the position of the source, m.
_SHOTS = {
    0: "8b422162fbcc8f691b7b914cee02286abaa0dfa8084266826e27a7baadbd9aed",
    10: "b27a319068ec9ce63c6b517a4c07d7c8109f3933c533a2dcc4877001645208ef",
    20: "459e5ee75df0651243612e38420e240452a51cc21d86ab931a86d1176bf880bd",
    30: "bf9bc9a181d72596f5706caa41624ff0340da5c71cc7c29bf5c1f9eeb35e92c7",
    40: "d99e283e13e4ef609dedaaa37c218189726fa4b5056b0ebe311e40d63bc9412a",
    50: "ab662578484aeced70383430046ecaa5be92bff256311cd1c2f2d6fc3f706af9",
    60: "73a16dee7f48b851ae4d696698ba72c44b08885505d8099144f64dc3fa80ca19",
    70: "019af2682be15721d585669e81e651df128b8a2b595a8fd7669cf6566d1a11ff",
    80: "569c4eddbc3484ad986b31ba2a525252c670d35d3e8f51e78b6ffb6eb72947b5",
    90: "1cc92217ce89196edb6a7a80b046ac061d84e53d112caca094a0492c58e523ee",
    100: "a4457650243101f29cc280d4ff50273a5b75d81a608816a85b2c203b3a7a6147",
    110: "aca318fbbe931b1028741c21852aa1e45aa523bcec1828fc352fb0dbe450bda0",
    120: "62bffdf97173d49275e342222c64acaf8ed7a324186f0dffbff1c0e7bad2b4f9",
    130: "db44783dd269875329cbd1eca1d33b3752451fb31fe84fe717a8661ab27b66f7",
    140: "6ab866ffedea069bc204631c4ef61c96f31a2b0acd4a3d1f121c019f664ea154",
    150: "656c4aa5673234e423c65be0fc37c90c5cea8e8cd1c502873c9bcf7be2abe6ca",
    160: "44a3752d6b2a7ce148ff0cd8fe4dc039a19d47b15ba15b16c94eef68e59507da",
    170: "5b0a07aba75032641769aa4e96d14362f6e517eaa4d6c1eea1d9ecfa6a38b119",
    180: "082926d5a02b68cc297bc9a8caaee9b5040622c7e90a399379a112f37faf8f0e",
    190: "fc781978d1d44863eebad2748a982c1583d0e1b2e6d96812d9a837f38d7f4a7e",
    195: "48cb1a7cbd95d8bbb6197ac0501768d741afb15c1d56ece3cd38cc2522ac096c",
}
_ELEVATIONS = File(
    "lidar.txt",
    "bflinchum/PyGimliRefractionInversionScripts/b0292261f90e217ba9402edbc97d150088bd5860/"
    "PwaveSwaveInversion/CEF_2021_0315_LiDAR.txt",
    "3f79dcec9d6e5a03ce9928935a15c0b783fe6eeb78ed1bab02415b7755b29503",
    _FOLDER,
)
# The published file also has the picks of other shots, so the checksum is that of the rows we use.
_PICKS = File(
    "s_picks.txt", f"{_PICKER}/CEF_2021_0315_Swave_picks_after_allShots.txt", None, _FOLDER
)
_PICKS_SHA256 = "04d09c07bd5909368a31817dc549ae3138384972af20354cf3f67f410903dcf4"
_CREDIT = (
    "Recorded and picked by Brady Flinchum and colleagues (2021): "
    "github.com/bflinchum/first-arrival-picker and "
    "github.com/bflinchum/PyGimliRefractionInversionScripts."
)


@dataclass(frozen=True, eq=False)
class RecordedLine:
    """The field files of a line, as published.

    Attributes:
        shots: One file for each shot, by increasing x, for `io.read_gathers`.
        surface: The table of x and elevation, for `io.read_surface`; None on level ground.
        picks: The authors' first arrivals, (pick, 3): source x and receiver x in m, time in s.
        credit: Whom to credit.
    """

    shots: tuple[Path, ...] = field(repr=False)
    surface: Path | None
    picks: np.ndarray = field(repr=False)
    credit: str


def clemson() -> RecordedLine:
    """A shear-wave hammer line over weathered bedrock: 21 shots into 96 geophones, 2 m apart.

    The headers give no component and no elevations: read the shots with `component="y"`, and stand
    them on the surface, whose elevations run from 261.69 to 276.23 m.

    Brady Flinchum and colleagues (2021).
    """
    names = {f"stacked_{x:.1f}m.sgy": sha256 for x, sha256 in _SHOTS.items()}
    shots = [File(name, f"{_PICKER}/ExampleFiles/{name}", names[name], _FOLDER) for name in names]
    return RecordedLine(tuple(map(fetch, shots)), fetch(_ELEVATIONS), _picks(), _CREDIT)


def _picks() -> np.ndarray:
    path, rows = fetch(_PICKS), []
    for line in path.read_text("latin-1").splitlines():
        # Whatever is skipped wrongly fails the checksum.
        with contextlib.suppress(ValueError):
            source, receiver, time = map(float, line.split())
            rows += [(source, receiver, time)] if source in _SHOTS else []
    rows.sort()
    text = "".join(f"{source:.5f} {receiver:.5f} {time:.5f}\n" for source, receiver, time in rows)
    if hashlib.sha256(text.encode()).hexdigest() != _PICKS_SHA256:
        raise damaged(path, _PICKS)
    return kept(rows, "picks")
