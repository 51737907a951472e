"""Time one FWI gradient in jaxfwi, Deepwave, Devito and a bare stencil loop, taking turns.

On a GPU the same command runs the scan engine and Deepwave there, and the others on the CPU.
"""

import argparse
import sys
from collections.abc import Iterator

import cases
import numpy as np
from runner import Runner, race

DEFAULT = [f"{name}:{order}" for name in cases.SETTINGS for order in (4, 8) if name != "cube"]
CODES = ["native", "scan", "Deepwave", "Devito", "bare"]
# A code may differ from the reference by this much, its echo included.
AGREEMENT = 0.1


def runners(case: cases.Case, names: list[str], cpu_time: bool) -> Iterator[tuple[str, Runner]]:
    """Each code with its fastest settings. Devito and the bare loop take one process a core."""
    from jaxfwi.shots import cores, on_cpu

    ours, count = case.solver(), 1 if cpu_time else cores()
    axes = [
        {"size": a.size, "start": a.start, "strips": a.strips}
        | {"filters": [*a.inner, *a.outer], "taps": a.stencil.taps.tolist()}
        for a in ours._suited(np.float32).layout.axes
    ]
    settings = {
        "native": ("ours", {"engine": "native"}),
        "scan": ("ours", {"engine": "scan"}),
        "Deepwave": ("with_deepwave", {"threads": count, "width": ours.absorbing_cells}),
        "Devito": ("with_devito", {"processes": count, "axes": axes}),
        "bare": ("bare", {"processes": count}),
    }
    for name in names:
        if name != "native" or on_cpu():
            module, own = settings[name]
            yield name, Runner(module, case, cores=count, cpu_time=cpu_time, **own)


def errors(runner: Runner, data: np.ndarray, gradient: np.ndarray) -> tuple[float, float]:
    """The RMS of each live trace's relative error, and the gradient's away from the edges."""
    found = runner.observed[..., :: runner.observed.shape[-1] // data.shape[-1]]
    energy = (data**2).sum(axis=-1)
    live = energy > 1e-6 * energy.max()
    inside = (slice(5, -5),) * gradient.ndim
    return (
        np.sqrt(np.mean(((found - data) ** 2).sum(axis=-1)[live] / energy[live])),
        np.linalg.norm((runner.gradient - gradient)[inside]) / np.linalg.norm(gradient[inside]),
    )


def main() -> None:
    from codes import ours

    from jaxfwi.shots import cores

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*DEFAULT, "cube:4"], metavar="NAME:ORDER")
    parser.add_argument("--codes", nargs="+", default=CODES, choices=CODES)
    parser.add_argument("--shots", type=int, default=cores(), help="by default, one for each core")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--cpu-time", action="store_true", help="on one core, for a busy machine")
    options, apart = parser.parse_args(), []
    print("| case | code | s a shot | ratio | peak, MB | set-up, s | data error | gradient error |")
    print("| --- " * 8 + "|")
    for label in options.cases:
        name, order = label.split(":")
        case = cases.make(name, int(order), options.shots)
        # With a layer this wide the echo is far below any code's, so the errors show theirs.
        reference = ours.Code(case, absorbing_cells=60 if case.true.ndim == 2 else 24)
        expected = reference.observed, reference.gradient()
        field = dict(runners(case, options.codes, options.cpu_time))
        for code, ratio in race(field, options.rounds).items():
            runner, seconds = field[code], np.median(field[code].seconds)
            found = () if runner.observed is None else errors(runner, *expected)
            row = [label, code, f"{seconds / options.shots:.3g}", f"{ratio:.2f}"]
            row += [f"{runner.peak / 1e6:.0f}", f"{max(runner.ready - 1.5 * seconds, 0):.1f}"]
            row += [f"{100 * error:.2f} %" for error in found] or ["", ""]
            print("|", " | ".join(row), "|", flush=True)
            if not all(error < AGREEMENT for error in found):
                apart.append(f"{code} on {label}")
    if apart:
        sys.exit(f"More than {AGREEMENT:.0%} from the reference: {', '.join(apart)}.")


if __name__ == "__main__":
    main()
