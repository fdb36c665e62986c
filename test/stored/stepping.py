"""A closed loop around the public `Controller.step`, as a user would write it."""

import numpy as np
from scipy.signal import cont2discrete

import mfr_controller


def close_loop(file, case):
    """Return a row of states, commands and `settled` for each step of a stored case.

    The plant is ẋ = Ax + Bu, and the controller sees the states `measured`, rounded to
    `resolution`. At each step in `references` it gets that reference and any derivatives.
    """
    controller = mfr_controller.load_controller(str(file), case["overrides"])
    A, B, x = (np.array(case[name], float) for name in ("A", "B", "x0"))
    Ad, Bd, *_ = cont2discrete((A, B, np.eye(len(A)), np.zeros_like(B)), controller.dt)
    rows = []
    for k in range(case["steps"]):
        reference, *derivatives = case["references"].get(str(k), [None])
        seen = np.round(x[case["measured"]] / case["resolution"]) * case["resolution"]
        u = controller.step(seen, k * controller.dt, reference, derivatives or None)
        rows.append([*x, *u, controller.settled])
        x = Ad @ x + Bd @ u
    return np.array(rows)
