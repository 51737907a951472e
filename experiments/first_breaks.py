"""The picker on the two recorded lines, against the picks of their authors.

A trace that the author picked and the picker did not counts as a miss. The lines are by Zeyen and
Léger (2024), and by Brady Flinchum and colleagues (2021).
"""

import time
import warnings
from pathlib import Path

import numpy as np
import typer
from scipy import signal

import jaxfwi as fwi
from jaxfwi import traveltimes

LINES = {"fontaines": ("z", 0.002), "clemson": ("y", 0.008)}


def main(out: Path = Path("out/first_breaks")) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for name, (component, tolerance) in LINES.items():
        files = getattr(fwi.datasets, name)()
        survey, observed = corrected(files, component)
        np.savetxt(out / f"{name}.txt", files.picks, header="source_x receiver_x time", comments="")
        theirs = fwi.io.read_arrivals(out / f"{name}.txt", survey)
        began = time.process_time()
        ours = traveltimes.pick_survey(survey, observed)
        print(f"{name}: {time.process_time() - began:.1f} s of processor time")
        rows = {"pick_survey": ours.times, "pick": one_by_one(survey, observed)}
        rows["pick, with noise"] = one_by_one(survey, noisy(survey, observed, theirs))
        for label, times in rows.items():
            errors = np.abs(times - theirs.times)[theirs.picked]
            print(
                f"  {label}: {np.mean(errors <= tolerance):.1%} within {1e3 * tolerance:g} ms, "
                f"{np.mean(np.isnan(errors)):.1%} not picked"
            )
        errors = np.abs(ours.times - theirs.times) / ours.uncertainties
        print(f"  within two uncertainties: {np.mean(errors[np.isfinite(errors)] <= 2):.0%}")
        both = {"pick_survey": ours, "the author's": theirs}
        fwi.plot.arrivals(survey, observed, both, len(survey) // 2).savefig(out / f"{name}.png")


def corrected(files: fwi.datasets.RecordedLine, component: str) -> tuple[fwi.Survey, np.ndarray]:
    """The shots at their authors' stations, less the late triggers that quality control finds."""
    gathers = fwi.io.read_gathers(files.shots, component=component)
    with warnings.catch_warnings(action="ignore"):  # One shot is misnumbered.
        survey = gathers.survey(np.eye(1, gathers.shape[2])[0])
    sources = fwi.points(x=np.unique(files.picks[:, 0]), z=0, component=component)
    survey, observed = survey.replace(sources=sources), np.array(list(gathers))
    for finding in fwi.quality_control(survey, observed).findings:
        if finding.kind == "trigger" and finding.clear:
            shot, samples = finding.shot, round(finding.shift / survey.dt)
            observed[shot] = np.roll(observed[shot], -samples, axis=1)
    return survey, observed


def one_by_one(survey: fwi.Survey, observed: np.ndarray) -> np.ndarray:
    shots = map(survey.shot, range(len(survey)))
    return np.array(
        [traveltimes.pick(observed[s.number], survey.dt, survey.t0, s.offsets) for s in shots]
    )


def noisy(survey: fwi.Survey, observed: np.ndarray, picks: traveltimes.Picks) -> np.ndarray:
    """With noise of 10 to 120 Hz, at a quarter of the RMS of each shot's weaker first arrivals."""
    since = survey.times - picks.times[..., None]
    window = (since > 0) & (since < 0.4 * np.nanmedian(picks.times))
    weak = np.nanquantile(np.ma.array(observed, mask=~window).std(axis=2).filled(np.nan), 0.3, 1)
    band = signal.butter(2, (10, 120), "bandpass", output="sos", fs=1 / survey.dt)
    noise = signal.sosfiltfilt(band, np.random.default_rng(0).normal(size=observed.shape))
    return observed + weak[:, None, None] / 4 * noise / noise.std()


if __name__ == "__main__":
    typer.run(main)
