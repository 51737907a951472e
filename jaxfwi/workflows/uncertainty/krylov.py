"""Functions of a large positive semi-definite matrix H, from its products with a few vectors.

Vectors are rows throughout.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# A vector that orthogonalisation shrinks to this fraction adds only rounding to the space.
_DEPENDENT = 1e-10


class Modes(NamedTuple):
    """The low-rank matrix Σ λ v vᵀ: eigenvalues λ, falling, and orthonormal eigenvectors v."""

    values: np.ndarray
    vectors: np.ndarray

    def damp(self, rows: np.ndarray, power: float) -> np.ndarray:
        """(I + Σ λ v vᵀ)^−power applied to each row."""
        removed = 1 - (1 + self.values) ** -power
        return rows - (rows @ self.vectors.T * removed) @ self.vectors


class Space(NamedTuple):
    """An orthonormal basis Q, and its image Q H."""

    basis: np.ndarray
    image: np.ndarray

    def ritz(self) -> tuple[Modes, np.ndarray]:
        """The eigenpairs of H within the space, and how far each misses: ‖H v − λ v‖."""
        values, turn = _eigen(self.basis @ self.image.T)
        vectors = turn @ self.basis
        misses = np.linalg.norm(turn @ self.image - values[:, None] * vectors, axis=1)
        return Modes(values, vectors), misses

    def nystrom(self) -> Modes:
        """H Qᵀ (Q H Qᵀ)⁻¹ Q H, which equals H on the space and nowhere exceeds it."""
        values, turn = _eigen(self.basis @ self.image.T)
        # Products in single precision err by about this much, which must not be divided by.
        rounding = np.abs(self.basis @ self.image.T - self.image @ self.basis.T).max()
        floor = max(rounding, 1e-14 * values[0], np.finfo(float).tiny)
        root = (turn / np.sqrt(values + floor)[:, None]) @ self.image
        _, singular, vectors = np.linalg.svd(root, full_matrices=False)
        return Modes(singular**2, vectors)


def explore(product: Callable[[np.ndarray], np.ndarray], seeds: np.ndarray, size: int) -> Space:
    """The block Krylov space of the seeds s, Hs, H²s, ..., from at most `size` products."""
    basis, image = np.zeros((2, size, seeds.shape[1]))
    waiting, count = list(seeds), 0
    while waiting and count < size:
        vector = waiting.pop(0)
        before = np.linalg.norm(vector)
        for _ in range(2):  # One pass leaves what it cancels badly.
            vector = vector - basis[:count] @ vector @ basis[:count]
        if np.linalg.norm(vector) > _DEPENDENT * before:
            basis[count] = vector / np.linalg.norm(vector)
            image[count] = product(basis[count])
            waiting.append(image[count])
            count += 1
    return Space(basis[:count], image[:count])


def _eigen(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, columns = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.maximum(values[::-1], 0), columns.T[::-1]
