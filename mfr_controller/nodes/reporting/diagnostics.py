"""What a commanding node reports on /diagnostics."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from mfr_controller.nodes.topics import RELIABLE
from mfr_controller.runtime.supervisor import Supervisor


class Diagnostics:
    def __init__(self, node: Any, command_topic: str) -> None:
        self._node, self._command_topic = node, command_topic
        self._publisher = node.advertise(DiagnosticArray, "/diagnostics", RELIABLE)
        self._conflict = ""

    def publish(self, waiting: str, concern: str, extra: Mapping[str, Any]) -> None:
        """`waiting` says what control waits for, and `concern` what else is wrong, if anything.

        `extra` has further figures.
        """
        node, supervisor = self._node, self._node.supervisor
        rivals = ", ".join(self._other_publishers())
        self._warn_of(rivals if node.active else "")
        level, text = self._summary(waiting, f"{self._conflict} {concern}".strip())
        figures = {**_figures(supervisor, node.active), "other publishers": rivals or "none"}
        joints = dict.fromkeys(joint for joint, _ in supervisor.setup.signals.joints)
        status = DiagnosticStatus(
            level=level,
            name=node.get_fully_qualified_name(),
            message=text,
            hardware_id=", ".join(joints) or "plant",
            values=[KeyValue(key=k, value=str(v)) for k, v in {**figures, **extra}.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def _summary(self, waiting: str, concerns: str) -> tuple[Any, str]:
        supervisor = self._node.supervisor
        if not self._node.active:
            return DiagnosticStatus.OK, "Inactive."
        if supervisor.fault:
            level, text = DiagnosticStatus.ERROR, supervisor.last_fault
        elif waiting:
            level = DiagnosticStatus.ERROR if supervisor.timed_out else DiagnosticStatus.WARN
            text = waiting
        elif supervisor.source.saturated:
            level, text = DiagnosticStatus.WARN, "Saturated."
        else:
            level = DiagnosticStatus.WARN if concerns else DiagnosticStatus.OK
            text = "Running."
        return level, f"{text} {concerns}".strip()

    def _other_publishers(self) -> list[str]:
        names = sorted(
            f"{end.node_namespace.rstrip('/')}/{end.node_name}"
            for end in self._node.get_publishers_info_by_topic(self._command_topic)
        )
        if (own := self._node.get_fully_qualified_name()) in names:
            names.remove(own)  # only once, since a second node may have the same name
            return names
        return []

    def _warn_of(self, rivals: str) -> None:
        conflict = rivals and (
            f"Another node publishes on {self._command_topic}: {rivals}. "
            "Stop it, or the motor gets the commands of both."
        )
        if conflict and conflict != self._conflict:
            self._node.warn(conflict)
        self._conflict = conflict


def _figures(supervisor: Supervisor, active: bool) -> dict[str, Any]:
    gaps, counts = np.array(supervisor.samples.gaps), supervisor.counts
    running = active and supervisor.running
    error = supervisor.source.error() if running else None
    return {
        "rate (Hz)": f"{1 / gaps.mean():.5g}" if len(gaps) and running else "0",
        "jitter (s)": f"{gaps.std():.3g}" if len(gaps) else "0",
        "steps": counts.steps,
        "lost samples": counts.lost,
        "invalid samples": counts.invalid,
        "stale samples": counts.stale,
        "bridged samples": counts.bridged,
        "saturated steps": counts.saturated,
        "restarts": counts.restarts,
        "error estimate": "none" if error is None else f"{np.linalg.norm(error):.3g}",
        "last fault": supervisor.last_fault or "none",
    }
