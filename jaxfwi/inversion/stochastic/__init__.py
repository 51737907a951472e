"""Fewer propagations for each iteration: mini-batches of shots, and random source encoding."""

from .batches import Batches, encoded_shots, mini_batches
from .method import MEMORY, Stochastic

__all__ = ["MEMORY", "Batches", "Stochastic", "encoded_shots", "mini_batches"]
