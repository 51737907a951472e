"""The kernel on its own, given the calls that a gradient makes of it.

Each argument is then an allocation of its own, which lets AddressSanitizer see past its ends; in a
compiled program they share one. `.ci/sanitize` runs this file so, over every variant of the kernel.
"""

import itertools
import os
from typing import Any, NamedTuple

import jax
import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.wave.native import _Task, library

pytestmark = pytest.mark.usefixtures("native")

VARIANTS = list(itertools.product((2, 4, 6, 8), (2, 3), (False, True)))


class Call(NamedTuple):
    results: Any
    arrays: list[np.ndarray]
    attributes: dict[str, Any]

    def __call__(self):
        kernel = jax.ffi.ffi_call(library.target(double=False), self.results)
        return jax.device_get(kernel(*self.arrays, **self.attributes))

    def with_array(self, index, array):
        return self._replace(arrays=[*self.arrays[:index], array, *self.arrays[index + 1 :]])


def every_task(simulate, traces, shot, model):
    gradient = jax.grad(lambda model: (simulate(model) ** 2).sum())(model)
    scattered = None if isinstance(model, dict) else simulate.born(model, model)
    return gradient, scattered, simulate.energy(model)


def record(order, ndim, density):
    """The calls for one shot between opposite corners, where the points overhang the most."""
    calls, ffi_call = [], jax.ffi.ffi_call

    def recording(target, results, **options):
        def kernel(*arrays, **attributes):
            def keep(*values):
                calls.append(Call(results, [np.array(value) for value in values], attributes))

            jax.debug.callback(keep, *arrays)
            return ffi_call(target, results, **options)(*arrays, **attributes)

        return kernel

    grid = fwi.Grid((3, 2, 3 + 2 * order)[-ndim:], 5.0)
    ends = {name: [0.1, c[-1] - 0.1] for name, c in zip(grid.axes, grid.coordinates, strict=True)}
    places = fwi.points(**ends)
    survey = fwi.Survey(places[order % 4 // 2], places, fwi.ricker(30.0, 0.004, 0.1), 0.004)
    free_surface = (order > 4) != density
    solver = fwi.Acoustic(
        grid, survey, 3000.0, order=order, free_surface=free_surface, absorbing_cells=4
    )
    if density and order in (2, 8):
        solver = solver.replace(surface=0.0)
    model = np.random.default_rng(0).uniform(2500, 3000, grid.shape)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jax.ffi, "ffi_call", recording)
        solver.map(every_task, {"velocity": model, "density": model} if density else model)
    jax.effects_barrier()
    assert len(calls) >= 3
    return calls


@pytest.mark.parametrize(
    ("order", "ndim", "density"), VARIANTS if os.getenv("JAXFWI_EVERY_KERNEL") else [(8, 3, True)]
)
def test_every_vector_width_gives_the_same_traces_and_fields(monkeypatch, order, ndim, density):
    if len(library.widths()) < 2:
        pytest.skip("this processor runs only one vector width")
    for call in record(order, ndim, density):
        results = {}
        for bits in library.widths():
            monkeypatch.setenv("JAXFWI_VECTOR_BITS", str(bits))
            _, traces, fields = call()
            # Snapshots are left unwritten where the wave has not come, as are parts of the state.
            stores = call.attributes["task"] == _Task.STORE
            results[library.target(double=False)] = [traces] if stores else [traces, fields]
        assert len(results) == len(library.widths())
        portable, *others = results.values()
        for other in others:
            for found, expected in zip(other, portable, strict=True):
                peak = np.abs(expected).max(initial=0)
                assert 0 < peak < np.inf or not expected.size
                np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4 * peak)


def spoiled(call):
    """The call with one thing wrong at a time."""
    for index, array in enumerate(call.arrays):
        yield call.with_array(index, np.append(array, array.dtype.type(0)))
        if array.size:
            yield call.with_array(index, array[..., :-1])
        if array.dtype == np.int32:
            yield call.with_array(index, array.astype(np.float32))
            for wrong in (-1000, 2**31 - 1):
                yield call.with_array(index, np.full_like(array, wrong))
    for index, result in enumerate(call.results):
        results = list(call.results)
        results[index] = jax.ShapeDtypeStruct((result.size + 1,), result.dtype)
        yield call._replace(results=results)
    for name in ("shape", "strips", "order", "task"):
        for change in (-1000, 1024):
            yield call._replace(attributes=call.attributes | {name: call.attributes[name] + change})
    yield call._replace(arrays=call.arrays[:-1])


def test_wrong_shapes_and_indices_are_refused():
    adjoint = max(record(4, 2, True), key=lambda call: sum(x.size for x in call.arrays))
    adjoint()
    for call in spoiled(adjoint):
        with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match="kernel: invalid"):
            call()
