"""Several sources in one shot give the sum of their own shots."""

import jax
import numpy as np
import pytest

import jaxfwi as fwi

GRID = fwi.Grid((20, 90), 20.0)
DT = 0.008
Z, X = np.meshgrid(GRID.z, GRID.x, indexing="ij")
SPEED = (2000 + Z + 100 * np.sin(X / 150)).astype(np.float32)
ROCK = {"vp": SPEED, "vs": SPEED / 1.6, "density": SPEED / 2 + 1000}
GAINS, DELAYS = [1.0, -2.0, 0.5], [0.0, 0.0613, 0.0]
slow = pytest.mark.slow


def ricker(delay=0.0, frequency=6.0):
    return fwi.ricker(frequency, DT, 0.8, 0.25 + delay)


def close(found, wanted, share=2e-3):
    np.testing.assert_allclose(found, wanted, atol=share * np.abs(wanted).max())


def both(kind=fwi.Acoustic, components="ppp", **settings):
    """Two shots, of three sources far apart and of one; and those sources one by one."""
    sources = fwi.points(x=[105, 1690, 900], z=[50, 330, 60], component=list(components))
    receivers = fwi.points(x=np.arange(50, 1750, 150), z=70, component=components[0])
    arrays = fwi.simultaneous([sources, sources[2]], gains=[GAINS, [3]], delays=[DELAYS, [0]])
    each = [gain * ricker(delay) for gain, delay in zip(GAINS, DELAYS, strict=True)]
    surveys = fwi.Survey(arrays, receivers, ricker(), DT), fwi.Survey(sources, receivers, each, DT)
    return [kind(GRID, survey, 3000.0, absorbing_cells=8, **settings) for survey in surveys]


@pytest.mark.parametrize(
    ("kind", "components", "model", "settings"),
    [
        (fwi.Acoustic, "ppp", SPEED, {}),
        pytest.param(fwi.Acoustic, "pzx", SPEED, {"engine": "scan", "density": SPEED}, marks=slow),
        pytest.param(fwi.SH, "yyy", SPEED, {"surface": 20 + 15 * np.sin(GRID.x / 99)}, marks=slow),
        pytest.param(fwi.Elastic, "zxz", ROCK, {"free_surface": True}, marks=slow),
    ],
)
def test_a_shot_is_the_sum_of_its_sources_each_with_its_gain_and_delay(
    kind, components, model, settings
):
    found, single = (np.asarray(solver(model)) for solver in both(kind, components, **settings))
    close(found[0], single.sum(axis=0))
    close(found[1], 6 * single[2])


@slow
def test_so_is_its_gradient_and_each_source_may_have_its_own_wavelet():
    blended, single = both()
    own = np.array([ricker(0, 6.0), ricker(0.02, 5.0), ricker(0.04, 5.5)])
    arrays = fwi.simultaneous([single.survey.sources])
    blended = blended.replace(survey=fwi.Survey(arrays, single.survey.receivers[0], own[None], DT))

    def energy(model, solver, wavelets):
        return (solver(model, wavelets).sum(axis=0) ** 2).sum()

    found, wanted = (
        jax.grad(energy, (0, 2))(SPEED, *each) for each in ((blended, own[None]), (single, own))
    )
    close(found[0], wanted[0])
    close(found[1][0], wanted[1])
    with pytest.raises(ValueError, match="cannot tell them apart"):
        fwi.misfits.estimate_source(blended, SPEED, blended(SPEED))


@slow
def test_blended_shots_are_inverted_in_stages_and_resume_only_as_they_were_fired(tmp_path):
    solver, start = both()[0], (2000 + Z).astype(np.float32)
    settings = {"output": tmp_path, "progress": False}
    settings["stages"] = [fwi.Stage(2, band=(None, 6), spacing=60), fwi.Stage(4)]
    observed = solver(SPEED)
    result = fwi.invert(solver, observed, start, **settings)
    before, after = (np.sum((solver(model) - observed) ** 2) for model in (start, result.model))
    assert after < 0.2 * before
    unit = fwi.simultaneous([shot.points for shot in solver.survey.sources.shots])
    with pytest.raises(ValueError, match="gains"):
        fwi.invert(
            solver.replace(survey=solver.survey.replace(sources=unit)), observed, start, **settings
        )


def test_mistakes_are_named():
    pair = fwi.points(x=[100, 200], z=40)

    def solver(shots, **firing):
        survey = fwi.Survey(fwi.simultaneous(shots, **firing), pair, ricker(), DT)
        return fwi.Acoustic(GRID, survey, 3000.0)

    with pytest.raises(ValueError, match=r"Source 0 of shot 1 is at x = -50"):
        solver([pair, fwi.points(x=[-50, 500], z=40)])
    with pytest.raises(ValueError, match="Delays are in seconds"):
        solver([pair], delays=[0, 20])
    with pytest.raises(ValueError, match="each of its 2 sources"):
        solver([pair], gains=[1, 2, 3])
    with pytest.raises(ValueError, match="a list of one"):
        solver(pair)
