"""A compiled function gives what the plain one would give now, and compiles only for a change."""

import dataclasses
import functools
import os
import sys
import threading
import types
import typing

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray

import jaxfwi as fwi
from jaxfwi import shots
from jaxfwi.compiled.snapshot import snapshot

X = np.arange(1, 4, dtype=np.float32)

# What a notebook holds, a function f of it, and what a later cell does.
IN_SIGHT = {
    "global": ("a = 2; f = lambda x: a * x", "a = 3"),
    "sign of zero": ("a = 0.0; f = lambda x: jnp.copysign(x, a)", "a = -0.0"),
    "helper": ("g = lambda x: x; f = lambda x: g(x)", "g = lambda x: -x"),
    "inner function": ("a = 2; f = lambda x: [a * x for _ in '.'][0]", "a = 3"),
    "closure": ("d = {'a': [2]}; f = (lambda e: lambda x: e['a'][0] * x)(d)", "d['a'][0] = 3"),
    "default": ("w = np.ones(3); f = lambda x, v=w: v * x", "w[1] = 3"),
    "view": ("w = np.ones(6); v = np.broadcast_to(w[::2], 3); f = lambda x: v * x", "w[2] = 3"),
    "scalar array": ("w = np.array(2.0); f = lambda x: w * x", "w[...] = 3"),
    "indices": ("w = np.arange(3); f = lambda x: x[w]", "w[0] = 2"),
    "mask": ("w = np.ma.array(X, mask=False); f = lambda x: w.filled(0) * x", "w.mask[1] = True"),
    "xarray": ("w = xarray.DataArray(np.ones(3)); f = lambda x: w.values * x", "w[1] = 3"),
    "pandas": ("w = xarray.DataArray(X + 0).to_series(); f = lambda x: w.values * x", "w[1] = 9"),
    "jax array": ("w = jnp.asarray(X); f = lambda x: w * x", "w = jnp.asarray(2 * X)"),
    "partial": ("w = np.ones(3); f = functools.partial(jnp.multiply, w)", "w *= 3"),
    "bound builtin": ("d = {0: 2}; get = d.get; f = lambda x: get(0) * x", "d[0] = 3"),
    "function attribute": ("f = lambda x: f.a * x; f.a = 2", "f.a = 3"),
    "namespace": ("s = types.SimpleNamespace(a=2); f = lambda x: s.a * x", "s.a = 3"),
    "attribute": ("f = Scaled()", "f.own = 3"),
    "class attribute": ("f = Scaled()", "Scaled.shared = 3"),
    "property": ("f = Scaled().__call__", "offset = 3"),
    "slots": ("s = Slotted(2); f = lambda x: s.a * x", "s.a = 3"),
    "named tuple": ("s = Named([2]); f = lambda x: s.a[0] * x", "s.a[0] = 3"),
    "module": ("import settings; f = lambda x: settings.a * x", "settings.a = 3"),
    "late import": ("def f(x):\n from settings import a\n return a * x", "module.a = 3"),
    "getattr": ("import settings; f = lambda x: getattr(settings, 'a') * x", "settings.a = 3"),
    "nested": ("a = 2; g = shots.Compiled(lambda x: a * x); f = lambda x: -g(x)", "a = 3"),
    "namesake": ("a = 2; real = threading.Lock(); f = lambda x: a * x.real", "a = 3"),
    "transformed": ("a = 2; f = jax.grad(lambda x: a * x @ x)", "a = 3"),
    "own derivative": (
        "a = 2; g = jax.custom_vjp(lambda x: x.sum()); f = jax.grad(g)\n"
        "g.defvjp(lambda x: (x.sum(), x), lambda x, t: (a * x,))",
        "a = 3",
    ),
    "callback": ("a = 2; f = lambda x: jax.pure_callback(lambda v, b=a: b * v, x, x)", "a = 3"),
}
OUT_OF_SIGHT = {
    "file": ("np.save(path, X); f = lambda x: np.load(path) * x", "np.save(path, 2 * X)"),
    "environment": ("f = lambda x: int(os.environ['GAIN']) * x", "os.environ['GAIN'] = '3'"),
    "unpicklable": ("s = threading.local(); s.a = 2; f = lambda x: s.a * x", "s.a = 3"),
    "long array": ("w = np.broadcast_to(v := X + 0, (10**9, 3)); f = lambda x: w[0] * x", "v *= 2"),
}
FIRST_CELL = """
offset = 0
class Scaled:
    shared = 1
    def __init__(self): self.own = 2
    @property
    def shift(self): return offset
    def __call__(self, x): return self.own * self.shared * x + self.shift
    def save(self): open("unused")
Slotted = dataclasses.make_dataclass("Slotted", ["a"], slots=True, namespace={"__module__": "cell"})
class Named(typing.NamedTuple):
    a: list
"""


@pytest.fixture
def compilations():
    """Grows by one item whenever XLA is asked for a program."""
    found = []

    def listen(event, *_, **__):
        if event.endswith("backend_compile_duration"):
            found.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield found
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize("case", IN_SIGHT | OUT_OF_SIGHT)
def test_a_change_is_followed_and_nothing_else_compiles(case, compilations, monkeypatch, tmp_path):
    module = types.ModuleType("settings")
    module.a = 2
    monkeypatch.setitem(sys.modules, "settings", module)
    monkeypatch.setenv("GAIN", "2")
    libraries = (dataclasses, functools, os, threading, types, typing, jax, xarray)
    cell = {each.__name__: each for each in libraries} | {
        "np": np,
        "jnp": jnp,
        "shots": shots,
        "X": X,
    }
    cell |= {"__name__": "cell", "module": module, "path": tmp_path / "w.npy"}
    first, later = (IN_SIGHT | OUT_OF_SIGHT)[case]
    exec(FIRST_CELL + first, cell)
    compiled = shots.Compiled(cell["f"])
    before, count = np.asarray(compiled(X)), len(compilations)
    np.testing.assert_array_equal(compiled(X), before)
    assert len(compilations) == count > 0
    assert snapshot(cell["f"]).whole == (case in IN_SIGHT)
    assert snapshot(cell["f"]).marks == snapshot(cell["f"]).marks
    exec(later, cell)
    after = np.asarray(compiled(X))
    np.testing.assert_array_equal(after, cell["f"](X))
    assert not np.array_equal(after, before)


def test_a_functions_own_records_are_no_change_and_an_unused_value_compiles_nothing(compilations):
    traces, runs, settings = [], [], {"used": 2, "unused": 0}

    def logged(x):
        traces.append(1)
        jax.debug.callback(runs.append, x)
        return x

    compiled, scaled = shots.Compiled(logged), shots.Compiled(lambda x: settings["used"] * x)
    for turn in range(4):
        settings["unused"] = turn
        compiled(X), scaled(X)
    assert (len(traces), len(runs), len(compilations)) == (1, 4, 2)


def test_it_can_be_differentiated_by_an_argument_or_by_what_it_captures():
    gain = [2.0]
    compiled = shots.Compiled(lambda x: gain[0] * x)
    assert jax.grad(compiled)(1.0) == 2

    def of_gain(value):
        gain[0] = value
        return compiled(5.0)

    assert jax.grad(of_gain)(1.0) == 5
    gain[0] = 3.0
    assert jax.grad(compiled)(1.0) == 3


def test_a_weight_changed_in_place_changes_the_misfit_and_only_then_is_traced(compilations):
    grid, wavelet = fwi.Grid((8, 8), 10.0), fwi.ricker(15.0, 0.004, 0.2)
    survey = fwi.Survey(fwi.points(x=20, z=20), fwi.points(x=[40, 50], z=30), wavelet, 0.004)
    solver, model = fwi.Acoustic(grid, survey, 2500.0), np.full(grid.shape, 2400.0)
    gains, traced = np.ones((2, 1)), []

    def weight(traces, shot):
        traced.append(1)
        return gains * traces

    misfit = fwi.misfits.weighted(fwi.misfits.least_squares, weight)
    evaluate = functools.partial(fwi.data_gradient, solver, model, np.ones(survey.shape), misfit)
    (value, gradient), counts = evaluate(), (len(traced), len(compilations))
    assert float(evaluate()[0]) == float(value)
    assert (len(traced), len(compilations)) == counts
    gains *= 2
    later = evaluate()
    assert later[0] == pytest.approx(4 * value)
    np.testing.assert_allclose(later[1], 4 * gradient, rtol=1e-5)


def test_an_argument_changed_in_place_is_current_although_another_trace_holds_it():
    scale = np.ones(2)
    other = jax.jit(lambda x: scale * x)
    other(1.0)
    scale[1] = 5
    work = shots.Work(shots.program(jnp.multiply), np.float32, scale, [2], 1, np.float32)
    np.testing.assert_array_equal(shots.total(work), [2, 10])
