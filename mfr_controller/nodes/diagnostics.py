"""The state of a supervisor as a message for /diagnostics."""

from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from mfr_controller.runtime.supervisor import Supervisor


def diagnose(node: Any, supervisor: Supervisor, active: bool, waiting: str) -> Any:
    gaps, counts = np.array(supervisor.samples.gaps), supervisor.counts
    running = active and supervisor.running
    error = supervisor.source.error() if running else None
    figures = {
        "rate (Hz)": f"{1 / gaps.mean():.5g}" if len(gaps) and running else "0",
        "jitter (s)": f"{gaps.std():.3g}" if len(gaps) else "0",
        "steps": counts.steps,
        "lost samples": counts.lost,
        "invalid samples": counts.invalid,
        "stale samples": counts.stale,
        "saturated steps": counts.saturated,
        "restarts": counts.restarts,
        "error estimate": "none" if error is None else f"{np.linalg.norm(error):.3g}",
        "last fault": supervisor.last_fault or "none",
    }
    if not active:
        level, text = DiagnosticStatus.OK, "Inactive."
    elif supervisor.fault:
        level, text = DiagnosticStatus.ERROR, supervisor.last_fault
    elif waiting:
        level, text = (
            DiagnosticStatus.ERROR if supervisor.timed_out else DiagnosticStatus.WARN,
            waiting,
        )
    elif supervisor.source.saturated:
        level, text = DiagnosticStatus.WARN, "Saturated."
    else:
        level, text = DiagnosticStatus.OK, "Running."
    status = DiagnosticStatus(
        level=level,
        name=node.get_fully_qualified_name(),
        message=text,
        hardware_id=", ".join(dict.fromkeys(joint for joint, _ in supervisor.setup.signals.joints))
        or "plant",
        values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
    )
    message = DiagnosticArray(status=[status])
    message.header.stamp = node.get_clock().now().to_msg()
    return message
