"""A driver with several joints: what the others are sent, and a watch on whether they move."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mfr_controller.arrays import Array, finite_vector
from mfr_controller.errors import InputError, suggestion
from mfr_controller.tuning.failures import Failure, TuningError
from mfr_controller.tuning.request import Request

_LONGEST_SCALE = 1.0  # rad or m; the next two are shares of this, or of a shorter travel
_RESTLESS, _WRONG_JOINT = 0.02, 0.2


def pick_joint(joint: str | None, names: Sequence[str], where: str) -> str:
    """Return the joint that the user has named, or else the only one."""
    if joint is None and len(names) == 1:
        return names[0]
    if joint is None:
        raise InputError(f"{where} has the joints {', '.join(names)}. Name one with --joint.")
    if joint not in names:
        raise InputError(f"{where} has no joint {joint}. {suggestion(joint, names)}")
    return joint


class Joints:
    """`order` names the joints of the command array, and `others` has the commands of the rest."""

    def __init__(self, request: Request, order: Sequence[str], others: Sequence[float]) -> None:
        if len(set(order)) < len(order):
            raise InputError("--joints names a joint twice. Give each once, as the driver does.")
        self._request = request
        self.index = order.index(pick_joint(request.joint, order, "--joints"))
        self.others = [name for name in order if name != request.joint]
        given = np.zeros(len(self.others))
        if np.size(others):
            listed = ", ".join(self.others) or "none"
            given = finite_vector(others, len(given), "--others", f"other joint: {listed}")
        self._commands = np.insert(given, self.index, 0.0)
        self._order, self._starts = list(order), dict[str, float]()
        self._restless: set[str] = set()

    def commands(self, command: float) -> Array:
        commands = self._commands.copy()
        commands[self.index] = command
        return commands

    def description(self) -> str:
        """Say what the other joints are sent, if there are any."""
        if not self.others:
            return ""
        others = zip(self.others, np.delete(self._commands, self.index))
        sent = ", ".join(f"{name} gets {u:g}" for name, u in others)
        return (
            f"The commands are for [{', '.join(self._order)}]. Only {self._request.joint} is "
            f"tuned: {sent}. --joints and --others change that."
        )

    def note(self) -> str:
        """Say in the parameter file what a robot of several joints needs."""
        if not self.others:
            return ""
        return (
            f"This file commands {self._request.joint} alone, as an array of one. Give that joint "
            "a command topic of its own."
        )

    def watch(self, positions: Sequence[float], *, listening: bool, found: bool) -> None:
        """Raise if another joint moves, as it would under a wrong order.

        `found` says that the tuned joint has answered its input. A joint that moves even while the
        tuner is only `listening` is moved by something else, and is left alone.
        """
        travel, tuned = self._request.travel, self._request.joint
        scale = min(travel, _LONGEST_SCALE)
        for name, position in zip(self._order, positions):
            if name == tuned or name in self._restless or not math.isfinite(position):
                continue
            moved = abs(position - self._starts.setdefault(name, position))
            if listening and moved > _RESTLESS * scale:
                self._restless.add(name)
            elif moved > (travel if found else _WRONG_JOINT * scale):
                raise TuningError(
                    Failure.OTHER_JOINT,
                    f"{name} has moved by {moved:.3g}, but {tuned} is being tuned. Give the order "
                    "of the commands with --joints, and hold the other joints with --others or "
                    "with their brakes.",
                )
