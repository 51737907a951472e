"""Shots within one process."""

import json
import os
import subprocess
import sys
import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxfwi import shots
from jaxfwi.shots import work

SCALE = np.array([1.0, -2.0], np.float32)
PROGRAM = shots.program(lambda number, scale: {"square": number**2 * scale, "count": 1})


def squares(numbers, at_once, load=np.float32):
    return shots.Work(PROGRAM, load, SCALE, numbers, at_once, np.float32)


@pytest.mark.parametrize("cpu", [True, False], ids=["threads", "batches"])
@given(
    numbers=st.lists(st.integers(0, 50), min_size=1, max_size=7),
    at_once=st.integers(1, 3),
    in_turn=st.integers(1, 3),
)
def test_every_shot_counts_once_and_keeps_its_place(cpu, numbers, at_once, in_turn):
    task = squares(numbers, at_once)._replace(in_turn=in_turn)
    expected = np.outer(np.square(numbers), SCALE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(work, "on_cpu", lambda: cpu)
        total, stack = (run(task) for run in (shots.total, shots.stacked))
    np.testing.assert_array_equal(stack["square"], expected)
    np.testing.assert_array_equal(total["square"], expected.sum(axis=0))
    assert total["count"] == len(numbers)


def test_an_accelerator_takes_33_shots_as_two_batches_of_17(monkeypatch):
    sizes = []

    def program(stack, count, shared):
        sizes.append((len(stack), count))
        return list(stack)

    monkeypatch.setattr(work, "on_cpu", lambda: False)
    task = squares(range(33), shots.concurrency(33)[1])._replace(program=program)
    assert shots.total(task) == sum(range(33))
    assert sizes == [(17, 17), (17, 16)]


def test_an_unsummed_part_is_stacked_but_left_out_of_the_total():
    program = shots.program(lambda number, _: (number, shots.Unsummed(2 * number)))
    both = squares([1, 2], 1)._replace(program=program)
    assert shots.total(both) == (3, None)
    assert shots.stacked(both)[1].value.tolist() == [2, 4]


def test_shots_run_side_by_side():
    both = threading.Barrier(2, timeout=60)

    def load(number):
        both.wait()
        return np.float32(number)

    assert shots.total(squares([1, 2], 2, load))["square"][0] == 5


def test_an_error_ends_the_work_without_reading_the_remaining_shots():
    read = []

    def load(number):
        read.append(number)
        raise OSError(f"shot {number} is unreadable")

    with pytest.raises(OSError, match="shot 0 is"):
        shots.total(squares(range(1000), 2, load))
    assert len(read) <= 5


def test_the_threads_work_in_the_callers_precision(float64):
    total = shots.total(squares([1 + 1e-12], 2, np.float64))
    assert total["square"][0] == pytest.approx(1 + 2e-12, abs=1e-15)


@pytest.mark.parametrize("at_once", [1, 2, 7])
def test_the_filler_of_a_traced_map_adds_nothing_to_the_gradient(at_once):
    x = jnp.arange(5.0)
    gradient = jax.grad(lambda x: shots.traced_map(jnp.square, x, at_once).sum())(x)
    np.testing.assert_array_equal(gradient, 2 * x)


ON_DEVICES = """
import json, runpy, sys, warnings
import jax
import jaxfwi as fwi

warnings.simplefilter("ignore")
used = set()
problem = runpy.run_path(sys.argv[1])["Problem"]()
program = problem.solver._program

def watched(function):
    def run(*arguments):
        results = program(function)(*arguments)
        used.update(device.id for device in jax.tree.leaves(results)[0].devices())
        return results
    return run

problem.solver._program = watched
gradient = fwi.data_gradient(problem.solver, problem.start, problem.observed)[1]
print(json.dumps({"devices": sorted(used), "gradient": gradient.tolist()}))
"""


def test_three_devices_share_the_shots_and_give_the_gradient_of_one(problem, script):
    done = subprocess.run(
        [sys.executable, "-c", ON_DEVICES, script.__file__],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"},
        capture_output=True,
        check=True,
    )
    found = json.loads(done.stdout)
    assert found["devices"] == [0, 1, 2]
    with pytest.warns(UserWarning, match="dead traces"):
        np.testing.assert_array_equal(found["gradient"], problem.sums()["gradient"])
