import re
import shutil
import tomllib
from pathlib import Path

import pytest
import tomli_w

from jaxfwi.io.paths import expand
from jaxfwi.jobs import file as jobs
from jaxfwi.jobs.file import read_job, write_resolved
from jaxfwi.jobs.file.tables import Table

MANUAL = Path(__file__).parents[2] / "docs" / "job-file.md"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("iterations = 6", "iteratons = 6", "In inversion, .*'iteratons'.*mean 'iterations'"),
        ("[model]", "[modle]", "top level.*Did you mean 'model'"),
        ("sea_floor = 25", "free_surface = true", r"such a key in \[solver\]"),
        ("ratio =", "ration =", "In inversion.penalties.prior, .*Did you mean 'ratio'"),
        ('"linear"', '"lineer"', "prior.schedule, the kind 'lineer'.*Did you mean 'linear'"),
        ("penalties.prior", "penalties.smooth", "'smooth' is unknown. Expected one of tikhonov"),
        ("x = 200\n", "", "In wells #1, the key 'x' is missing"),
        ("x = 200", 'x = "200"', "In wells #1.x, found '200'; expected a number"),
        ("x = 200", "x = true", "found True; expected a number"),
        ("x = 200", "x = nan", "expected a finite number"),
        ("sea_floor = 25", "sea_floor = nan", "expected a finite number"),
        ("iterations = 6", "iterations = 6.5", "expected a whole number"),
        ("iterations = 6", "band = [nan, 5]", "In inversion.band #1"),
        ("[1400, 3000]", "[1,400, 3,100]", "at most 2 items"),
        ("[1400, 3000]", "[3000, 1400]", r"expected \[lowest, highest\]"),
        ("ricker = 12", "ricker = 12,5", "not valid TOML.*line 4.*'ricker = 12,5'"),
        ('"start.nc"', r'"models\new.nc"', "control character"),
        ("stages = [{}]", "blind = 3", "In inversion.blind, found 3; expected a list of shots"),
        ("[output]", '[quality]\nmode = "off"\ndrop = 3\n[output]', "drop has no use"),
        ("[output]", '[solver]\nequation = "sh"\n[output]', "sea_floor .* is about P waves"),
        ("[output]", "[solver]\nmemory = 4\n[output]", "a size with its unit"),
        ("[{}]", '"auto"\nband = [2, 9]', "put a bandpass in weights"),
        ("[{}]", '"automatic"', "In inversion.stages, .*expected 'auto'"),
        ("[output]", "[uncertainty]\nrank = 3\n[output]", "more than 4 samples"),
        ("sea_floor = 25", "invert_density = true", "needs a start"),
        ('[data]\nfiles = "shots.sgy"', "data = 3", "In data, found 3; expected a table"),
    ],
)
def test_a_mistake_is_refused_with_its_place_and_remedy(job, old, new, message):
    with pytest.raises(ValueError, match=message):
        read_job(job("", (old, new)))


def test_without_a_wavelet_the_misfit_fits_one_and_no_other_will_do(job):
    unknown = ("[wavelet]\nricker = 12", "")
    assert read_job(job("", unknown)).stages[0].misfit.kind == "variable_projection"
    assert read_job(job('estimate_source = "all"', unknown)).stages[0].misfit is None
    with pytest.raises(ValueError, match="estimate_source"):
        read_job(job('stages = [{}, { misfit = "l1" }]', unknown))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_job_saved_on_windows_reads_the_same(job, encoding):
    path = job("", ("a.las", "brønn.las"))
    clean = read_job(path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert read_job(path) == clean


def test_paths_start_from_the_job_even_in_a_folder_named_like_a_pattern(job, tmp_path, monkeypatch):
    folder = tmp_path / "line [7]"
    folder.mkdir()
    shutil.move(job("", ("shots.sgy", "sh*.sgy")), folder)
    shutil.move(tmp_path / "shots.sgy", folder)
    monkeypatch.chdir(tmp_path)
    read = read_job(Path("line [7]/job.toml"))
    assert read.model.start.file == folder / "start.nc"
    assert expand(read.data.files) == [folder / "shots.sgy"]
    write_resolved(read)
    (found,) = expand(read_job(folder / "run" / "resolved.toml").data.files)
    assert found.samefile(folder / "shots.sgy")


def test_stages_take_what_they_leave_out_from_the_inversion(job):
    more = 'misfit = "l1"\nstages = [{ iterations = 2, penalties = {} }, { misfit = "huber" }]'
    first, second = read_job(job(more)).stages
    assert (first.iterations, first.misfit.kind, first.penalties) == (2, "l1", {})
    assert (second.iterations, second.misfit.kind, [*second.penalties]) == (
        None,
        "huber",
        ["prior"],
    )


def test_every_example_in_the_manual_is_a_job_that_survives_resolving(tmp_path):
    first, *others = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", MANUAL.read_text(), re.S))
    assert others
    for example in [first, *others]:
        tables = first | example | {"output": {"folder": "."}}
        if "survey" in example:
            del tables["data"]
        (tmp_path / "job.toml").write_text(tomli_w.dumps(tables))
        read = read_job(tmp_path / "job.toml")
        write_resolved(read)
        assert read_job(tmp_path / jobs.RESOLVED) == read


def test_the_manual_names_every_key():
    def descendants(table):
        return {table}.union(*map(descendants, table.__subclasses__()))

    keys = {key for table in descendants(Table) for key in table.model_fields}
    quoted = " ".join(re.findall(r"`+([^`]+)`+", MANUAL.read_text()))
    assert keys - set(re.findall(r"\w+", quoted)) == set()
