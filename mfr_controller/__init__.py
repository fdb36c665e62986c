"""The modulating function regulator. docs/python.md describes the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mfr_controller.errors import DesignError, InputError, MfrError

if TYPE_CHECKING:
    from mfr_controller.analysis.approval import load_loop
    from mfr_controller.analysis.sizing import shortest_window
    from mfr_controller.runtime.controller import Controller, build_controller, load_controller
    from mfr_controller.runtime.faults import Fault
    from mfr_controller.tuning.tune import tune

__version__ = "0.2.0"
__all__ = [
    "Controller",
    "DesignError",
    "Fault",
    "InputError",
    "MfrError",
    "build_controller",
    "load_controller",
    "load_loop",
    "shortest_window",
    "tune",
]

# Imported on first use, so that `mfr --help` is quick and the nodes can set BLAS up first.
_HOMES = {
    "Controller": "runtime.controller",
    "Fault": "runtime.faults",
    "build_controller": "runtime.controller",
    "load_controller": "runtime.controller",
    "load_loop": "analysis.approval",
    "shortest_window": "analysis.sizing",
    "tune": "tuning.tune",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
