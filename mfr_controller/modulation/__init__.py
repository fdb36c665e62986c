"""The modulating function method, for constant and time-varying linear models.

It follows Davi G. Accioli and Jerome Jouffroy, "On the Modulating Function Method for Control
Problems". See docs/library.md for a tour, and docs/errata.md for where it departs from the print.
"""

from mfr_controller.modulation.auxiliary import AuxiliarySystem
from mfr_controller.modulation.families import (
    exponential,
    hyperbolic,
    polynomial,
    spline,
    trigonometric,
)
from mfr_controller.modulation.feasibility import PaperTests, paper_tests
from mfr_controller.modulation.feedback import Feedback
from mfr_controller.modulation.functions import Classification, ModulatingFunction
from mfr_controller.modulation.kernel import Kernel, default_kernel, parse_kernel
from mfr_controller.modulation.operators import modulate, self_modulation
from mfr_controller.modulation.reachability import (
    controllable_set,
    reachability_gramian,
    reachable_set,
    transition_matrix,
)
from mfr_controller.modulation.siso import Feedforward, dual_function, flat_feedforward
from mfr_controller.modulation.window import WindowFunction

__all__ = [
    "AuxiliarySystem",
    "Classification",
    "Feedback",
    "Feedforward",
    "Kernel",
    "ModulatingFunction",
    "PaperTests",
    "WindowFunction",
    "controllable_set",
    "default_kernel",
    "dual_function",
    "exponential",
    "flat_feedforward",
    "hyperbolic",
    "modulate",
    "paper_tests",
    "parse_kernel",
    "polynomial",
    "reachability_gramian",
    "reachable_set",
    "self_modulation",
    "spline",
    "transition_matrix",
    "trigonometric",
]
