"""The state of a runtime as a message for /diagnostics."""

from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from mfr_controller.runtime.loop import Runtime


def diagnose(node: Any, runtime: Runtime, active: bool, waiting: str) -> Any:
    gaps, counts = np.array(runtime.samples.gaps), runtime.counts
    running = active and runtime.running
    error = runtime.pilot.error() if running else None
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
        "last fault": runtime.last_fault or "none",
    }
    if not active:
        level, text = DiagnosticStatus.OK, "Inactive."
    elif runtime.fault:
        level, text = DiagnosticStatus.ERROR, runtime.fault
    elif waiting:
        level, text = (
            DiagnosticStatus.ERROR if runtime.timed_out else DiagnosticStatus.WARN,
            waiting,
        )
    elif runtime.pilot.saturated:
        level, text = DiagnosticStatus.WARN, "Saturated."
    else:
        level, text = DiagnosticStatus.OK, "Running."
    status = DiagnosticStatus(
        level=level,
        name=node.get_fully_qualified_name(),
        message=text,
        hardware_id=", ".join(dict.fromkeys(joint for joint, _ in runtime.wiring.joints))
        or "plant",
        values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
    )
    message = DiagnosticArray(status=[status])
    message.header.stamp = node.get_clock().now().to_msg()
    return message
