"""Every number of a job, in the wrong unit or sign, is refused by the name of its key."""

import re
import shutil
import tomllib
import tracemalloc

import numpy as np
import pytest
import tomli_w
from pydantic import TypeAdapter, ValidationError

import jaxfwi as fwi
from jaxfwi.jobs.file import limits, read_job
from jaxfwi.jobs.file.tables import Table
from jaxfwi.jobs.inputs import Inputs

# The shots are 0.5 s long, over 400 m by 240 m of 10 m cells. This job is right in every number.
SOUND = """\
[data]
files = "shots.sgy"
dt = 0.004
t0 = -0.02
datum = 0
source_z = 10
receiver_z = 10
to_line_source = { velocity = 2000, delay = 0.1 }
[wavelet]
ricker = 12
delay = 0.12
[model]
start = { file = "start.nc", spacing = 10, origin = [0, 0] }
line = { easting = 0, northing = 0, azimuth = 90 }
bounds = [1400, 3000]
resample = 10
smoothing = [20, 50]
sea_floor = 25
gardner = true
invert_density = true
density_bounds = [1000, 2800]
[solver]
order = 4
aperture = 100
reference_frequency = 12
[quality]
shift = { 1 = 0.008 }
[[wells]]
file = "a.las"
x = 200
datum = 12
declination = -3
limits = [1000, 7000]
[prior]
smoothing = 15
depth_power = 1
width = 150
contrast = 2
[imaging]
dip_smoothing = 40
horizons = { file = "top.csv", datum = 0 }
[uncertainty]
sigma = 100
correlation = 50
rank = 100
points = { x = 200, z = 150 }
[output]
folder = "run"
[inversion]
band = [3, 20]
offsets = [20, 300]
spacing = 20
smoothing = [10, 30]
along_layers = 60
regularization = 80
tolerance = 0.001
correlation = 0.5
structural_prior = { length = 200, dip_error = 0.05, trim = 0.6 }
misfit = { kind = "variable_projection", water_level = 0.01 }
weights = [
    { kind = "bandpass", low = 3, high = 20 },
    { kind = "offset_window", near = 50, far = 250, taper = 20 },
    { kind = "time_window", start = 0.05, end = 0.4, velocity = 3000, taper = 0.02 },
    { kind = "mute", offsets = [0, 300], times = [0.05, 0.2], taper = 0.02 },
    { kind = "damping", decay = 0.2, velocity = 2000, delay = 0.1 },
    { kind = "time_gain", power = 1 },
]
preconditioner = [
    { kind = "depth", power = 1, floor = 0.1 },
    { kind = "illumination", floor = 0.05 },
    { kind = "exponential", length_z = 20, length_y = 9, length_x = 90 },
    { kind = "exponential", length_x = { near = 10, far = 90, width = 30 } },
    { kind = "along_dips", length = 100 },
]
stages = [
    { misfit = { kind = "at_frequencies", frequencies = [5, 8] } },
    { misfit = { kind = "graph_transport", max_shift = 0.1 } },
]
[inversion.penalties]
tikhonov = { order = 2, ratio = 0.1, schedule = { kind = "halve_on_plateau", threshold = 0.05 } }
total_variation = { corner = 5, ratio = 0.1 }
"""
SURVEY = """\
dt = 0.004
duration = 0.5
sources = { x = [100, 300], z = 10 }
receivers = { x = { first = 0, step = 20, count = 21 }, z = 10 }
"""

# By place in that job, factors that turn a right value into a slip.
MILLI, KILO, PER_CENT, SIGN = 1000, 0.001, 100, -1
REFUSED = {
    "data": {
        **{"dt": [MILLI, 200, 1e-3], "t0": [MILLI, -MILLI], "source_z": [-27], "receiver_z": [-27]},
        **{"to_line_source.velocity": [KILO], "to_line_source.delay": [MILLI]},
    },
    "survey": {
        **{"dt": [MILLI, 100], "duration": [MILLI, KILO], "sources.x": [KILO, 1000]},
        **{"sources.z": [-27], "receivers.x": [KILO]},
    },
    "wavelet": {"ricker": [KILO, 1000], "delay": [MILLI]},
    "model": {
        **{"bounds": [KILO, 100], "resample": [KILO, SIGN, 100], "smoothing": [KILO, SIGN, 1e6]},
        **{"sea_floor": [KILO, SIGN], "density_bounds": [KILO], "start.spacing": [KILO, SIGN]},
    },
    "solver": {"aperture": [KILO], "order": [10], "reference_frequency": [KILO, 1000]},
    "quality": {"shift": [MILLI]},
    "wells.0": {"x": [KILO], "datum": [1e4], "declination": [100], "limits": [KILO]},
    "prior": {"smoothing": [KILO], "depth_power": [PER_CENT], "width": [KILO], "contrast": [0.1]},
    "imaging": {"dip_smoothing": [KILO]},
    "uncertainty": {"sigma": [KILO], "correlation": [KILO], "rank": [10**6], "points.z": [SIGN]},
    "inversion": {
        **dict.fromkeys(("spacing", "smoothing", "along_layers", "regularization"), (KILO,)),
        **{"band": [KILO, 1000], "offsets": [KILO], "tolerance": [1000], "correlation": [PER_CENT]},
        **{"misfit.water_level": [PER_CENT], "stages.0.misfit.frequencies": [KILO, 1000]},
        "stages.1.misfit.max_shift": [MILLI],
        **{"penalties.tikhonov.order": [2], "penalties.tikhonov.schedule.threshold": [PER_CENT]},
    },
    "inversion.structural_prior": {"length": [KILO], "dip_error": [57.3], "trim": [PER_CENT]},
    "inversion.weights": {
        **{"0.low": [1000], "0.high": [KILO], "1.near": [100], "1.far": [KILO]},
        **{"2.start": [MILLI], "2.end": [MILLI], "2.velocity": [KILO], "2.taper": [MILLI]},
        **{"3.offsets": [KILO], "3.times": [MILLI], "3.taper": [MILLI], "5.power": [PER_CENT]},
        **{"4.decay": [MILLI], "4.velocity": [KILO], "4.delay": [MILLI]},
    },
    "inversion.preconditioner": {
        **{"0.power": [PER_CENT], "0.floor": [PER_CENT], "4.length": [KILO]},
        **dict.fromkeys(("2.length_z", "2.length_y", "2.length_x"), (KILO,)),
        **{"3.length_x.far": [KILO], "3.length_x.width": [KILO]},
    },
}
DOUBTED = {
    "data.source_z": KILO,
    "inversion.weights.0.low": KILO,
    "inversion.weights.1.near": KILO,
    "inversion.weights.1.taper": KILO,
    "inversion.preconditioner.1.floor": PER_CENT,
    "inversion.preconditioner.3.length_x.near": KILO,
    "inversion.penalties.total_variation.corner": KILO,
}
# Those that are zero in the job, and so are replaced.
REPLACED = {
    "data.datum": 277,
    "model.start.origin": [277, 0],
    "model.line.easting": 500.0,
    "imaging.horizons.datum": 27700,
}


@pytest.fixture(scope="module")
def folder(field, tmp_path_factory):
    return shutil.copytree(field.folder, tmp_path_factory.mktemp("limits") / "job")


def scaled(value, factor):
    if isinstance(value, dict):
        return {key: item if key == "count" else item * factor for key, item in value.items()}
    return (np.array(value) * factor).tolist()


def opened(folder, place="", change=None, text=SOUND):
    tables = tomllib.loads(text)
    if place.startswith("survey"):
        del tables["data"], tables["quality"]
        tables["survey"] = tomllib.loads(SURVEY)
    if place == "data.datum":
        del tables["data"]["source_z"], tables["data"]["receiver_z"]
    if change:
        *path, key = (int(step) if step.isdigit() else step for step in place.split("."))
        table = tables
        for step in path:
            table = table[step]
        table[key] = change(table[key])
    (folder / "job.toml").write_text(tomli_w.dumps(tables))
    return Inputs(read_job(folder / "job.toml"))


def named(place):
    """As a message spells it, where a list counts from 1 and may stand for a lone table."""
    steps = [f" #{int(s) + 1}" if s.isdigit() else f"( #1)?[.]{s}" for s in place.split(".")[1:]]
    return f"In {place.split('.')[0]}{''.join(steps)},"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("source", ["data", "survey"])
def test_the_sound_job_passes_without_a_word(folder, source):
    assert opened(folder, source).grid == fwi.Grid((25, 41), 10.0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("section", REFUSED)
def test_a_slip_of_unit_or_sign_is_refused_by_its_key(folder, section):
    for key, factors in REFUSED[section].items():
        for factor in factors:
            with pytest.raises(ValueError, match=named(f"{section}.{key}")):
                opened(folder, f"{section}.{key}", lambda value, by=factor: scaled(value, by))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("place", REPLACED)
def test_a_frame_that_leaves_the_stations_outside_is_refused_by_its_key(folder, place):
    with pytest.raises(ValueError, match=named(place)):
        opened(folder, place, lambda _: REPLACED[place])


@pytest.mark.parametrize("place", DOUBTED)
def test_a_slip_that_could_be_meant_is_a_warning(folder, place):
    with pytest.warns(UserWarning, match=named(place)):
        opened(folder, place, lambda value: scaled(value, DOUBTED[place]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("inversion.weights.2.end", 1e9),
        ("inversion.weights.2.velocity", 1e9),
        ("inversion.weights.1.near", 1),
        ("inversion.weights.1.far", float("inf")),
        ("inversion.band", [0, 1000]),
        ("inversion.smoothing", [0, 1e6]),
        ("model.smoothing", [0, 1e4]),
        ("model.sea_floor", 0),
        ("data.source_z", 0.5),
    ],
)
def test_ways_of_saying_none_or_all_are_no_slips(folder, place, value):
    opened(folder, place, lambda _: value)


def test_a_huge_grid_is_refused_before_it_is_made(folder):
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"resample, found 0\.02; that gives 2\.4e\+08 cells"):
        opened(folder, "model.resample", lambda _: 0.02)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


def test_a_run_that_has_begun_is_only_warned(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "begun")
    with pytest.warns(UserWarning, match="sea_floor"):
        opened(folder, "model.sea_floor", lambda _: -70, (folder / "job.toml").read_text())


def numeric_keys():
    """(table, key, a check of its type) for each key that takes a number, or several."""

    def descendants(table):
        return {table}.union(*map(descendants, table.__subclasses__()))

    for table in descendants(Table) - {Table}:
        for key, field in table.model_fields.items():
            adapter = TypeAdapter(field.rebuild_annotation())

            def takes(number, adapter=adapter):
                for value in (number, [number], [number, number], {"1": number}):
                    try:
                        adapter.validate_python(value, strict=True, context={"folder": None})
                        return True
                    except ValidationError:
                        pass
                return False

            if table.__name__ != "_Settings" and (takes(2) or takes(0.5)):
                yield table, key, takes


def test_every_numeric_key_has_a_rule_and_only_signed_ones_take_a_minus():
    signed = set()
    for table, key, takes in numeric_keys():
        assert limits.rule_for(table, key), f"{table.__name__}.{key}"
        if takes(-2):
            signed.add(key)
    positions = "x y z first step origin easting northing datum source_z receiver_z offsets"
    times_and_angles = "t0 delay start end times shift azimuth declination"
    checked_later = "sea_floor resample smoothing spacing correlation columns reverse drop keep"
    checked_later += " vs density qp qs epsilon delta"
    assert signed == set(
        f"{positions} {times_and_angles} {checked_later} headers arguments".split()
    )


def test_every_rule_is_tried_above():
    tried = {f"{section}.{key}" for section in REFUSED for key in REFUSED[section]}
    tried = {re.split("[.]", place)[-1] for place in (*tried, *DOUBTED, *REPLACED)}
    tried |= {"vs", "vp_vs", "density", "qp", "qs", "epsilon", "delta"}  # in test_elastic_job.py
    ruled = {k for rules in limits.RULES.values() for k in rules if rules[k] is not limits._any}
    assert ruled - tried == {"y", "northing", "azimuth"}  # They share the rules of x and easting.
