"""What every source of motion hands to the law."""

from typing import NamedTuple

from mfr_controller.arrays import Array


class Target(NamedTuple):
    """The state to be in and the input that goes with it, at the step when a command will act.

    A target that stands still is one object for as long as it holds, so a law can skip work.
    """

    reference: Array  # the tracked states
    x: Array
    u: Array
    z: Array  # x, followed by the previous input where a delay makes that a state
    moving: bool = False  # false for a steady state
    begins_plan: bool = False  # the first of a planned move, which ends the law's own transient
