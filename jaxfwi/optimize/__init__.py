"""Bounded, preconditioned L-BFGS and Newton for costly objectives, driven from Python."""

from .quasi_newton import LBFGS, LBFGSState, Status, lbfgs
from .truncated import Newton, gauss_newton, newton

__all__ = ["LBFGS", "LBFGSState", "Newton", "Status", "gauss_newton", "lbfgs", "newton"]
