"""What a solver says of itself."""

from ..summary import Summary
from .setup import Setup


def described(setup: Setup, steps: int, step: float, band: float, memory: int) -> Summary:
    """Its settings, and the time steps, highest frequency and bytes that follow from them."""
    grid = setup.grid
    cells = " x ".join(f"{size:.4g}" for size in grid.spacing)
    top = "a free surface" if setup.free_surface else "absorbing"
    facts = {
        "parameters": ", ".join(each.name for each in setup.parameters),
        "grid": f"{' x '.join(map(str, grid.shape))} nodes, {cells} m apart, order {setup.order}",
        "top": top if setup.surface is None else "a free surface along the ground",
        "survey": repr(setup.survey).removeprefix("<Survey: ").removesuffix(">"),
        "time": f"{steps} steps of {step:.3g} s, stable up to {setup.max_velocity:g} m/s",
        "band": f"up to {band:.3g} Hz",
        "gradient": f"{setup.gradient}, in about {memory / 1e6:,.1f} MB",
    }
    return Summary(f"{type(setup).__name__} solver, {setup.engine} engine", facts)
