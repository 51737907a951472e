"""The Fontaines salées line, the example of PyRefra."""

import numpy as np

from ..arrays import kept
from .downloads import File, fetch
from .lines import RecordedLine

_SOURCE = "HZeyen/PyRefra/c7c0d442cc2b70f61e7ec876329e169f04d31192/Example"
# By the number of the file.
_SHOTS = {
    1: "c27a013c94dcf76f74b015510a26bb1653233484b22c3b05bd86baab50fd564d",
    2: "7adb004405231c3e0b429dad4442db1a6130e983a4a5ce7d098ea7ec959b740b",
    3: "10b47542d71d59731f940f4e0f38b700faffa9611fbb9fdc32105651aa7e3fe4",
    4: "53dbb87096bda62c1fc150f9fc488dff861d7b2fd4bc2a4eec75507af2617ef9",
    5: "fbc2544858c8b03839299de21042b933a688e1a8d848358cad453e67a6acd36f",
    6: "db6a6b260b5e4193a248465289f4d5968dd8007a68f968689b955aa91d5e6d84",
    8: "b150a31bd14671d9e235e79e8d21d43e5413dde6a8faad0506e73d4ae8ab202e",
    9: "0330d565fff356cb3743437a173980a7026289eaf1d470c4d51e163bbb8928e7",
    10: "9b8b9235af892697252f6230362c040404268b4e8382a12c8540af60480b8d97",
    11: "9e10e329869d9fedd0aca9d5b6fc39ef3b074e64294eb19164e243ebc3dbea9c",
    12: "661b2c0e83bc6fb7c17dcf2f09157f5d282ed662995604e59680b25689abf20b",
    13: "4169b9ee03dc79754f64ce862b02921d2d06e086973f060e760404d8d1d563f0",
    14: "d49d65a83efaa6a37870ddc7c9ca2840633160c3bb9590e0a18811689ebdd4e9",
    15: "06c981f8e5f0fbf33df892098514a6c55cd8ee20230035f969e8a837e97c4139",
    16: "774eef495c0e9d2e86015ba69f8af04e687cb82e0105e78f889e1dde7a6c7b73",
    17: "ca23fd43f654a66124f95ef85ff2e7e1252d0e7225a198a9dc4965cbffea5163",
    18: "44a47cac319d573ac34bfc6a53101c8c36c71aa8d2bdbf3cac3ea4dae4fe4934",
    19: "062e060c1f0a1d178bf968ef37a153a7140fdce2b8180e01274f34e4c1d81ec9",
    20: "76774c55ea786fcf4bc7942468fd754254834d0096cdc2aaef5d08327f9bf992",
    21: "79382673c0480e9dd7f9f2293a7ea806eaa67535f5f6b1aadaf2b40e1863e366",
    23: "294c1e95ce878f9420a79d87e76212e2a0b80ff5386e61258bee762e2d99b766",
    25: "64ce658a7c4b6c6b5492cbc19053e06e152e13d1db29bd7c37938bd4a2ead873",
    26: "452ec56feaf75283da63724aa58fa25ca4376503d08674152b1d983e8381aa5b",
    27: "528f6a79c21ee9dc425bc1d42cbf96e01f60c766087e1a8ff3bb2d6792254e82",
    28: "de3662ae29bd880a27a3de3a37cfd984e90a02f996ec2d7817f9e414a8ebf627",
    29: "255a15bc6ac2173c4224001ed8c0e06f57ab39bb788bd6825ac833f291312a5f",
    30: "dd13f8399be1ead132fbc10996901330fa4575e78b21851753822ac2f3ed5d29",
    31: "38185bdb1308f608871aed6b5cee6ea6f8759dae205f8333bb2eeb9bd91b89fe",
    32: "16e1198888c690213601d56b8963961518a105af7b36b1db030859f0baba898c",
    33: "bf97d6323020c4f193819960c0070d0b6b16f43fe90eb783ae44dfbcb5c68e30",
    34: "74e9ecd6cceca101f004ba178a095292c1b4487c72ce1c367b55b672554cb12c",
}
_TABLES = {
    "shots.geo": "6846e568e6acfde84f1ec324309165d50e52db81d6323fff8bdcb423ec5a2e07",
    "receivers.geo": "990cfc63c678bba537d7f6eba8336eb27519826b209a134c43fffed3e41f2d81",
    "picks.dat": "585743774952ca57481ecf52a267f383c9de7cf45ad723b573fcda1eccc8aab7",
}
_CREDIT = (
    "Published and picked with PyRefra, by Zeyen and Léger (2024): github.com/HZeyen/PyRefra, "
    "under the GPL, version 3."
)


def fontaines() -> RecordedLine:
    """A hammer line on vertical geophones: 31 shots 2 m apart into 60 stations 1 m apart.

    The files are SEG-2 as recorded, faults included, and give no component: read them with
    `component="z"`. The tables of the stations lie beside them, where `io.read_gathers` finds them.
    The ground is level, so there is no `surface`.

    Zeyen and Léger (2024).
    """
    names = {f"Rec_{number:05}.seg2": sha256 for number, sha256 in _SHOTS.items()} | _TABLES
    files = (File(name, f"{_SOURCE}/{name}", names[name], "fontaines_salees") for name in names)
    *shots, sources, receivers, picked = map(fetch, files)
    picks = np.loadtxt(picked, usecols=(0, 1, 2))
    for column, table in enumerate((sources, receivers)):
        picks[:, column] = np.loadtxt(table)[picks[:, column].astype(int) - 1, 1]
    return RecordedLine(tuple(shots), None, kept(picks, "picks"), _CREDIT)
