"""A driver with several joints: what the others are sent, and a watch on whether they move."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from mfr_controller.errors import InputError, suggestion
from mfr_controller.tuning.request import Request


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
        self._request, self._index = (
            request,
            order.index(pick_joint(request.joint, order, "--joints")),
        )
        self.others = [name for name in order if name != request.joint]
        if len(others) not in (0, len(self.others)):
            raise InputError(
                f"--others has {len(others)} values, but the other joints are "
                f"{', '.join(self.others) or 'none'}. Give one for each."
            )
        self._commands = list(others) or [0.0] * len(self.others)
        self._order, self._starts = list(order), dict[str, float]()
        self._restless: set[str] = set()

    def array(self, command: float) -> list[float]:
        return [*self._commands[: self._index], command, *self._commands[self._index :]]

    def description(self) -> str:
        """Say what the other joints are sent, if there are any."""
        if not self.others:
            return ""
        sent = ", ".join(f"{name} gets {u:g}" for name, u in zip(self.others, self._commands))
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

    def watch(self, positions: Mapping[str, float], *, listening: bool, found: bool) -> str:
        """Return a reason to stop if another joint moves, as it would under a wrong order.

        `found` says that the tuned joint has answered its input. A joint that moves even while the
        tuner is only `listening` is moved by something else, and is left alone.
        """
        travel = self._request.travel
        for name in self.others:
            if not math.isfinite(position := positions.get(name, math.nan)):
                continue
            moved = abs(position - self._starts.setdefault(name, position))
            if listening and moved > min(travel, 1.0) / 50:
                self._restless.add(name)
            elif name not in self._restless and moved > (travel if found else min(travel, 1.0) / 5):
                return (
                    f"{name} has moved by {moved:.3g}, but {self._request.joint} is being tuned. "
                    "Give the order of the commands with --joints, and hold the other joints with "
                    "--others or with their brakes."
                )
        return ""
