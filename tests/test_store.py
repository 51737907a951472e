"""Compiled programs outlive their process, and a kept one is never the wrong one."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.stages import Lowered

from jaxfwi.compiled import Compiled, store

X, Y = np.float32([1, 2, 3]), np.float32([4, 5, 6])


@pytest.fixture
def kept(tmp_path, monkeypatch):
    """Lists the entries of an empty store."""
    monkeypatch.setenv("JAXFWI_CACHE", str(tmp_path))
    return lambda: sorted(tmp_path.glob("programs/*"))


def scaled(factor):
    return Compiled(lambda x: {"y": jnp.cumsum(x * factor)})


def test_a_program_is_compiled_once_and_no_setting_of_jax_changes(kept, monkeypatch):
    settings = dict(jax.config.values)
    scaled(Y)(X)
    monkeypatch.delattr(Lowered, "compile")
    np.testing.assert_array_equal(scaled(Y)(X)["y"], np.cumsum(X * Y))
    assert len(kept()) == 1
    assert jax.config.values == settings


def test_programs_that_differ_in_a_constant_or_in_which_argument_they_read_stay_apart(kept):
    assert [scaled(factor)(X)["y"][0] for factor in (X, Y)] == [1, 4]
    assert [Compiled(lambda *both, i=i: -both[i])(X, Y)[0] for i in (0, 1)] == [-1, -4]


def test_a_damaged_entry_is_replaced(kept):
    scaled(2)(X)
    (entry,) = kept()
    entry.write_bytes(entry.read_bytes()[:200])
    assert scaled(2)(X)["y"][-1] == 12
    assert entry.stat().st_size > 200


def test_the_oldest_entries_make_room(kept, monkeypatch):
    scaled(2)(X)
    (old,) = kept()
    monkeypatch.setattr(store, "_MOST_BYTES", 1.5 * old.stat().st_size)
    scaled(3)(X)
    assert len(kept()) == 1
    assert not old.exists()


def test_a_folder_that_others_can_write_to_is_not_used(kept, caplog):
    store.folder().chmod(0o777)
    assert scaled(2)(X)["y"][-1] == 12
    assert not kept()
    assert "other users can write" in caplog.text


def test_it_can_be_turned_off_and_gives_way_to_the_cache_of_jax(monkeypatch):
    monkeypatch.setenv("JAXFWI_CACHE", "off")
    assert store.folder() is None
    monkeypatch.delenv("JAXFWI_CACHE")
    assert jax.config.jax_compilation_cache_dir
    assert store.folder() is None
