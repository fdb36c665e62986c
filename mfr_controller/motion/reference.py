"""A reference as the user gives it."""

from __future__ import annotations

from typing import NamedTuple

from mfr_controller.arrays import Array


class Reference(NamedTuple):
    values: Array  # one per tracked state
    derivatives: Array | None = None  # by order from the first, and then by tracked state
    time: float | None = None  # when these values held, on the model's clock; by default, now
