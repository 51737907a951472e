"""First-arrival tomography beside pyGIMLi's, on the author's picks of the Fontaines line.

    python -m venv gimli && gimli/bin/pip install pygimli
    python benchmarks/tomography.py --peer gimli/bin/python

Each code runs in a process of its own, on one thread. Times are processor seconds from the picks
to the model: imports are left out, and our compilation is counted in the first call.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ERROR = 7e-4  # s: the author's fit
BOUNDS = (50.0, 6000.0)
DEPTH = 20.0  # m


def ours(path: str, spacing: float, smoothness: float) -> list[dict[str, float]]:
    """The first call, and a second in the same process."""
    import jax

    import jaxfwi as fwi

    picks, runs = fwi.io.read_arrivals(path), []
    tomography = fwi.traveltimes.tomography
    jax.devices()
    first, last = np.floor(picks.positions[..., 1].min()), np.ceil(picks.sources.x.max())
    shape = round(DEPTH / spacing) + 1, round((last - first) / spacing) + 1
    grid = fwi.Grid(shape, spacing, (0, first))
    for _ in range(2):
        began = time.process_time()
        result = tomography(grid, picks, bounds=BOUNDS, smoothness=smoothness)
        runs.append({"seconds": time.process_time() - began, "rms": result.choices["rms"]})
    return runs


def pygimli(path: str, nodes: float, lam: float) -> list[dict[str, float]]:
    """It stops at χ² = 1, which is an RMS of `ERROR`."""
    from pygimli.physics import traveltime

    data = traveltime.load(path)
    began, manager = time.process_time(), traveltime.TravelTimeManager(data)
    mesh = {"paraDepth": DEPTH, "paraMaxCellSize": 4.0, "paraDX": 0.5, "secNodes": int(nodes)}
    manager.invert(**mesh, lam=lam, zWeight=0.3, vTop=200, vBottom=4000, verbose=False)
    seconds, left = time.process_time() - began, np.array(manager.inv.response - data["t"])
    rms, cells = float(np.sqrt(np.mean(left**2))), manager.paraDomain.cellCount()
    return [{"seconds": seconds, "rms": rms, "cells": cells, "iterations": manager.inv.iter}]


def written(path: Path) -> None:
    """The picks away from the shots, in pyGIMLi's format."""
    import jaxfwi as fwi

    source, receiver, times = fwi.datasets.fontaines().picks.T
    (shots, rows), (stations, columns) = (
        np.unique(x, return_inverse=True) for x in (source, receiver)
    )
    table = np.full((len(shots), len(stations)), np.nan)
    table[rows, columns] = np.where((times > 0) & (np.abs(source - receiver) > 0.1), times, np.nan)
    ends = (fwi.points(x=x, z=0) for x in (shots, stations))
    fwi.io.write_arrivals(path, fwi.traveltimes.Picks(*ends, table, ERROR))
    print(f"{np.isfinite(table).sum()} picks")


def main(peer: str) -> None:
    """Run each code with each of its settings."""
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "BERT_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        written(path := Path(folder) / "picks.sgt")
        for code, settings in RUNS:
            python = peer if code == "pygimli" else sys.executable
            command = [python, __file__, code, str(path), *map(str, settings)]
            done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
            for run in json.loads(done.stdout.splitlines()[-1]):
                print(f"{code} {settings}: {1e3 * run.pop('rms'):.3f} ms", run, flush=True)


RUNS = [("ours", (0.5, 1)), ("pygimli", (2, 20))]

if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--peer", python]:
            main(python)
        case ["ours" | "pygimli" as code, path, *settings]:
            print(json.dumps(globals()[code](path, *map(float, settings))))
        case _:
            sys.exit(__doc__)
