"""Adam in the eigenbasis of a layer's gradients: SOAP, of Vyas et al. (2024).

A network's inputs rise and fall together, and their small differences matter. Plain Adam is slow to find them.
"""

import numpy as np

from streamenh.picture import Array

_MOMENTUM, _MEMORY = 0.93, 0.99
_TURN_EVERY = 8  # steps


class Optimiser:
    """Of one matrix."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._mean, self._square, self._steps = np.zeros(shape), np.zeros(shape), 0
        self._of_rows, self._of_columns = (np.zeros((side, side)) for side in shape)

    def direction(self, gradient: Array) -> Array:
        """Uphill, by up to about 1 in each weight."""
        self._of_rows = _MEMORY * self._of_rows + gradient @ gradient.T
        self._of_columns = _MEMORY * self._of_columns + gradient.T @ gradient
        if self._steps < _TURN_EVERY or self._steps % _TURN_EVERY == 0:
            self._bases = [np.linalg.eigh(each).eigenvectors for each in (self._of_rows, self._of_columns)]
        self._steps += 1
        left, right = self._bases
        self._mean += (gradient - self._mean) * max(1 - _MOMENTUM, 1 / self._steps)
        self._square += ((left.T @ gradient @ right) ** 2 - self._square) * max(1 - _MEMORY, 1 / self._steps)
        turned = left.T @ self._mean @ right / np.sqrt(self._square + 1e-16)
        return left @ turned.clip(-1, 1) @ right.T
