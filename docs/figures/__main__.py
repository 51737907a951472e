"""Draw the manual's pictures into docs/img/: `python docs/figures [NAME ...]`."""

import sys
from pathlib import Path

import gallery
import methods
import starts
from PIL import Image

PICTURES = gallery.PICTURES | methods.PICTURES | starts.PICTURES

if unknown := set(sys.argv[1:]) - set(PICTURES):
    sys.exit(f"There is no picture named {', '.join(unknown)}; expected {', '.join(PICTURES)}.")
for name in sys.argv[1:] or PICTURES:
    path = Path(__file__).parents[1] / "img" / f"{name}.png"
    PICTURES[name]().savefig(path, dpi=85)
    # A palette makes the file a third of the size.
    small = Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)
