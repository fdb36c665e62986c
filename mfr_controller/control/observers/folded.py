"""The constant observer as a Luenberger observer with a correction, which is how C runs it.

For any gain L = Kᵀ, and with the kernel's folded taps H = U + KΨ, the estimate is

    x̂ₖ = x̃ₖ − Σⱼ Hᵀⱼ νₖ₋₁₋ⱼ,    where    x̃⁺ = A x̃ + B u + L ν    and    ν = y − C x̃

With `controller.smooth`, H lies on knots, so that the sum has a fixed cost.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.knot_problem import Block, Folded, KnotProblem
from mfr_controller.control.knots import Knots
from mfr_controller.control.settling import Response, Settling, Unsettled, receding_gain

_SEGMENTS = (8, 16, 32, 64, 128)  # between knots
_MOST_NOISE = 1.05  # the variance of each estimate, over that of the plain kernel


class DualPlant(NamedTuple):
    """The plant (Aᵀ, Cᵀ) that an observer's kernel settles. Methods may raise Unsettled."""

    A: Array
    B: Array
    R: Array  # diagonal
    scale: Array
    taper: Array

    def kernel(self) -> Response:
        """Return the kernel of least Σ ‖Uⱼ‖²_R / φⱼ."""
        problem = Settling(self.A, self.B, 0 * self.A, self.R, self.taper, self.scale)
        return Response(*(part / self.scale for part in problem.solve(np.diag(self.scale))))

    def gain(self) -> Array:
        """Return a stabilising gain K."""
        return receding_gain(self.A, self.B, self.R, self.scale, len(self.taper))

    def on_knots(self, plain: Response) -> tuple[Knots | None, Response]:
        """Return a kernel on the fewest knots that is as quiet as `plain`, or else `plain`."""
        scale, weights, steps = self.scale, np.sqrt(np.diag(self.R))[:, None], len(self.taper)

        def noise(block: Block) -> Array:
            return block.inputs / np.sqrt(self.taper[block.lags])[:, None, None]

        least = np.sum((weights * plain.inputs * scale) ** 2 / self.taper[:, None, None], (0, 1))
        with suppress(Unsettled):
            A, B = self.A * scale / scale[:, None], self.B / weights.T / scale[:, None]
            plant = Folded(A, B, weights * self.gain() * scale)
            for segments in _SEGMENTS:
                lags = np.unique(np.linspace(0, steps - 1, segments + 1).round().astype(int))
                with suppress(Unsettled):
                    found = KnotProblem(plant, lags, np.eye(len(scale)), [noise]).solve([1.0])
                    if (found.costs <= _MOST_NOISE * least + 1e-9 * least.max()).all():
                        states, inputs = found.response
                        return (
                            Knots(lags, found.knots.values / weights / scale),
                            Response(states * scale[:, None] / scale, inputs / weights / scale),
                        )
        return None, plain
