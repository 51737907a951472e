import numpy as np
import pytest

import jaxfwi as fwi

WAVELET = fwi.ricker(10.0, 0.004, 0.4)


def write_segy(path, wavelets, dt=0.004):
    sources = fwi.points(x=10 * np.arange(len(wavelets)), z=0)
    survey = fwi.Survey(sources, fwi.points(x=100, z=0), WAVELET, dt)
    fwi.io.write_gathers(path, np.array(wavelets)[:, None], survey)


@pytest.mark.parametrize(
    ("name", "write"),
    [("w.npy", np.save), ("w.txt", np.savetxt), ("w.sgy", lambda path, w: write_segy(path, [w]))],
)
def test_each_format_gives_the_wavelet_padded_to_the_record(tmp_path, name, write):
    write(tmp_path / name, WAVELET)
    read = fwi.io.read_wavelet(tmp_path / name, 0.004, 150)
    np.testing.assert_allclose(read, np.pad(WAVELET, (0, 50)), atol=1e-7)


def test_a_trace_for_each_shot_gives_a_wavelet_for_each(tmp_path):
    write_segy(tmp_path / "w.sgy", [WAVELET, -WAVELET])
    read = fwi.io.read_wavelet(tmp_path / "w.sgy", 0.004, 80)
    np.testing.assert_allclose(read, [WAVELET[:80], -WAVELET[:80]], atol=1e-7)


def test_another_sample_interval_or_a_column_of_times_is_refused(tmp_path):
    write_segy(tmp_path / "w.sgy", [WAVELET], dt=0.002)
    with pytest.raises(ValueError, match=r"every 0\.002 s"):
        fwi.io.read_wavelet(tmp_path / "w.sgy", 0.004, 100)
    np.savetxt(tmp_path / "w.txt", np.column_stack([0.004 * np.arange(100), WAVELET]))
    with pytest.raises(ValueError, match="amplitudes alone"):
        fwi.io.read_wavelet(tmp_path / "w.txt", 0.004, 100)


def test_a_lost_sample_does_not_shift_the_wavelet_silently(text_file):
    with pytest.raises(ValueError, match="line 2: a value is '#DIV/0!'"):
        fwi.io.read_wavelet(text_file("0\n#DIV/0!\n1\n"), 0.004, 9)
    for text in ("0\n1\n\n-1\n", 'amplitude\n\n""\n1\n-1\n'):
        with pytest.warns(UserWarning, match="line 3 holds no amplitude"):
            fwi.io.read_wavelet(text_file(text), 0.004, 9)
    assert fwi.io.read_wavelet(text_file("Gun 3\n\n0\n\n1\n\n"), 0.004, 2).tolist() == [0, 1]


def test_a_wavelet_that_is_cut_short_is_named(text_file):
    with pytest.warns(UserWarning, match="has not died down"):
        fwi.io.read_wavelet(text_file("0\n1\n-1\n0\n"), 0.004, 2)
