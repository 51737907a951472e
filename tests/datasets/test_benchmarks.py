import hashlib

import numpy as np
import pooch
import pytest

from jaxfwi import datasets, priors
from jaxfwi.datasets import benchmarks, lines

CONTENT = b"1500 2000\n3000 4000\n"


@pytest.fixture(autouse=True)
def host(monkeypatch, tmp_path):
    """A stand-in for the network, so that no test can reach it: URL -> content."""
    files = {}

    def download(url, output, _):
        if url not in files:
            raise ConnectionError(url)
        (tmp_path / output).write_bytes(files[url])

    monkeypatch.setattr(pooch.core, "choose_downloader", lambda url, **_: download)
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setenv("JAXFWI_DATA", str(tmp_path))
    return files


@pytest.fixture
def small_salt(monkeypatch):
    file = benchmarks._SALT._replace(sha256=hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setattr(benchmarks, "_SALT", file)
    return f"https://raw.githubusercontent.com/{file.source}"


@pytest.fixture
def models(monkeypatch, public_data):
    monkeypatch.setenv("JAXFWI_DATA", str(public_data / "models"))
    return public_data / "models"


def test_a_model_is_downloaded_once(host, small_salt):
    host[small_salt] = CONTENT
    first, _ = datasets.salt()
    host.clear()
    assert first.tolist() == datasets.salt()[0].tolist() == [[1500, 2000], [3000, 4000]]


def test_a_failed_or_corrupt_download_says_where_to_put_the_file(host, small_salt):
    with pytest.raises(FileNotFoundError, match=r"https://.*SEGmodel2Dsalt\.dat in .*JAXFWI_DATA"):
        datasets.salt()
    host[small_salt] = b"<html>"
    with pytest.raises(FileNotFoundError, match="wrong checksum"):
        datasets.salt()


def test_a_local_file_is_used_only_if_it_is_whole(small_salt, tmp_path):
    (tmp_path / "SEGmodel2Dsalt.dat").write_bytes(CONTENT)
    assert datasets.salt()[0].shape == (2, 2)
    (tmp_path / "SEGmodel2Dsalt.dat").write_bytes(CONTENT[:10])
    with pytest.raises(ValueError, match="checksum"):
        datasets.salt()


@pytest.mark.parametrize(
    ("load", "shape", "top", "highest"),
    [
        (datasets.marmousi2, (351, 1701), 1500, 4700),
        (lambda: datasets.marmousi2(quantity="density"), (351, 1701), 1010, 2627),
        (datasets.marmousi, (122, 384), 1500, 5500),
        (lambda: datasets.marmousi(12), (251, 767), 1500, 5500),
        (datasets.salt, (128, 256), 1500, 4480),
    ],
)
def test_published_models_load_with_water_on_top(models, load, shape, top, highest):
    model, grid = load()
    assert model.shape == grid.shape == shape
    assert model.dtype == np.float32
    np.testing.assert_allclose(model[0], top, rtol=0.02)
    assert model.max() == pytest.approx(highest, abs=1)


def test_the_target_is_the_documented_window_at_every_spacing(models):
    whole = np.fromfile(models / "marmousi2_vp_351x1701_10m.bin", "<f4").reshape(1701, 351).T
    target, grid = datasets.marmousi2_target()
    np.testing.assert_array_equal(target, whole[43:174, 800:1076])
    errors = [datasets.rms_error(priors.smooth(grid, target, m), target) for m in (200, 400, 650)]
    assert errors == pytest.approx([251, 299, 344], rel=0.01)
    fine, coarse = datasets.marmousi2_target(5)[0], datasets.marmousi2_target(20)[0]
    np.testing.assert_array_equal(fine[::2, ::2], target)
    assert coarse.shape == (66, 138)
    time = np.trapezoid(1 / target, dx=10, axis=0).mean()
    assert np.trapezoid(1 / coarse, dx=20, axis=0).mean() == pytest.approx(time, rel=1e-3)
    with pytest.raises(ValueError, match="expected metres"):
        datasets.marmousi2_target(0.01)


def test_water_is_laid_on_marmousi_in_whole_cells(models):
    model, grid = datasets.marmousi(water=250)
    assert grid.shape == (132, 384)
    assert (model[:10] == 1500).all()
    np.testing.assert_array_equal(model[10:], datasets.marmousi()[0])
    with pytest.raises(ValueError, match="-1 m deep"):
        datasets.marmousi(water=-1)


def test_the_recorded_line_is_found_beside_the_models(models):
    line = datasets.clemson()
    assert [path.name for path in line.shots[-2:]] == ["stacked_190.0m.sgy", "stacked_195.0m.sgy"]
    assert len(line.shots) == 21
    published = np.loadtxt(line.surface.with_name("s_picks.txt"))
    np.testing.assert_array_equal(line.picks, published[np.lexsort(published.T[::-1])])
    assert "Flinchum" in line.credit


def test_a_line_is_downloaded_and_only_the_picks_of_its_shots_count(host, monkeypatch, tmp_path):
    def sha256(content):
        return hashlib.sha256(content).hexdigest()

    monkeypatch.setattr(lines, "_SHOTS", {10: sha256(b"shot")})
    monkeypatch.setattr(lines, "_ELEVATIONS", lines._ELEVATIONS._replace(sha256=sha256(CONTENT)))
    monkeypatch.setattr(lines, "_PICKS_SHA256", sha256(b"10.00000 2.00000 0.03000\n"))
    with pytest.raises(FileNotFoundError, match=r"clemson_sh.stacked_10\.0m\.sgy in .*JAXFWI_DATA"):
        datasets.clemson()
    root = f"https://raw.githubusercontent.com/{lines._PICKER}"
    host[f"{root}/ExampleFiles/stacked_10.0m.sgy"], host[lines._ELEVATIONS.url] = b"shot", CONTENT
    host[lines._PICKS.url] = b"  7 2 0.02\r\n  10.0 2.0 0.030\r\n"
    line = datasets.clemson()
    assert line.shots == (tmp_path / "cache" / "clemson_sh" / "stacked_10.0m.sgy",)
    assert line.picks.tolist() == [[10, 2, 0.03]]
    (tmp_path / "s_picks.txt").write_text("10 2 0.031")
    with pytest.raises(ValueError, match=r"s_picks\.txt does not have the expected checksum"):
        datasets.clemson()
