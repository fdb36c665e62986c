"""The history window, and the weighted sum over it."""

import numpy as np

from mfr_controller.arrays import Array, frozen

# BLAS hands longer products to its threads, whose wake-up time is unbounded.
_LONGEST_PRODUCT = 9000
_EVERY_LAG = 10**9


class Window:
    """The last `length` rows of a signal, newest first and contiguous. Earlier rows are zero."""

    def __init__(self, length: int, width: int) -> None:
        self._width, self.size = width, length * width
        self.buffer = np.zeros(2 * self.size)
        self.start = self.size

    def fill(self, row: Array | float) -> None:
        """Set every row to this one."""
        self.buffer.reshape(-1, self._width)[:] = row

    def push(self) -> Array:
        """Make room for a row and return it. The caller must fill all of it."""
        start = self.start
        if start == 0:  # one copy per `length` steps keeps the window in one piece
            start = self.size
            self.buffer[start:] = self.buffer[:start]
        self.start = start - self._width
        return self.buffer[self.start : start]

    def flat(self) -> Array:
        """Return a view of all rows, end to end."""
        return self.buffer[self.start : self.start + self.size]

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
        self._whole = self._pieces[0][1] if len(parts) == 1 else None

    def __call__(
        self, window: Window, first: int = 0, last: int = _EVERY_LAG, out: Array | None = None
    ) -> Array:
        """Return the sum, in `out` if that is given.

        Rows before lag `first` or after `last` must be zero, and are skipped.
        """
        rows = window.buffer[window.start : window.start + window.size]
        if self._whole is not None:
            return self._whole.dot(rows, out)
        begin, end = first * self._row // self._piece, (last + 1) * self._row // self._piece
        total = None
        for part, matrix in self._pieces[begin : end + 1]:
            term = matrix.dot(rows[part])
            total = term if total is None else total + term
        assert total is not None
        if out is not None:
            out[...] = total
        return total
