"""The history window, and the weighted sum over it."""

import numpy as np

from mfr_controller.arrays import Array, frozen

# BLAS hands longer products to its threads, whose wake-up time is unbounded.
_LONGEST_PRODUCT = 9000
_EVERY_LAG = 10**9


class Window:
    """The last `length` rows of a signal, newest first and contiguous. Earlier rows are zero."""

    def __init__(self, length: int, width: int) -> None:
        self._width, self._size = width, length * width
        self._buffer = np.zeros(2 * self._size)
        self._start = self._size

    def fill(self, row: Array | float) -> None:
        """Set every row to this one."""
        self._buffer.reshape(-1, self._width)[:] = row

    def push(self) -> Array:
        """Make room for a row and return it. The caller must fill all of it."""
        start = self._start
        if start == 0:  # one copy per `length` steps keeps the window in one piece
            start = self._size
            self._buffer[start:] = self._buffer[:start]
        self._start = start - self._width
        return self._buffer[self._start : start]

    def flat(self) -> Array:
        """Return a view of all rows, end to end."""
        return self._buffer[self._start : self._start + self._size]

    def rows(self) -> Array:
        """Return a view of the rows, by lag."""
        return self.flat().reshape(-1, self._width)


class Taps:
    """The sum Σⱼ taps[j] · row(k − j) over a window, for taps indexed by lag, output and column."""

    def __init__(self, taps: Array) -> None:
        self.taps = frozen(taps)
        matrix = np.swapaxes(taps, 0, 1).reshape(taps.shape[1], -1)
        pieces = -(-matrix.size // _LONGEST_PRODUCT)
        width = -(-matrix.shape[1] // pieces)
        self._row, self._piece = taps.shape[2], width
        parts = [slice(start, start + width) for start in range(0, matrix.shape[1], width)]
        self._pieces = [(part, frozen(matrix[:, part])) for part in parts]

    def __call__(self, window: Window, first: int = 0, last: int = _EVERY_LAG) -> Array:
        """Return the sum. Rows before lag `first` or after `last` must be zero, and are skipped."""
        rows, begin = window.flat(), first * self._row // self._piece
        part, matrix = self._pieces[begin]
        total = matrix.dot(rows[part])
        for part, matrix in self._pieces[begin + 1 : (last + 1) * self._row // self._piece + 1]:
            total += matrix.dot(rows[part])
        return total
