"""An offset-free MPC with input constraints, on OSQP."""

import numpy as np
import osqp
from scipy import sparse

from mfr_controller.arrays import Array

from .feedback import Feedback, lqr_gain
from .profiles import Model

HORIZON = 30  # steps with constraints; the cost runs for ever


class Mpc(Feedback):
    """Minimises Σ eᵀQe + aᵀRa with |planned + a − d| ≤ peak, and sends v = a − d.

    The load d on the inputs follows what the model missed in the last step, at the rate α.
    Writing a = −Kz + c, with K the LQR's gain, leaves the cost Σ cᵀ(R + BᵀPB)c. So c = 0 while no
    constraint binds, and the law is then linear. z is e, followed by the past values of a.
    """

    def __init__(
        self, model: Model, Q: Array, R: Array, alpha: float, peak: float, horizon: int = HORIZON
    ) -> None:
        (A, B), n = model, len(Q)
        (size, m), past = B.shape, len(A) - n
        K, self._curvature = lqr_gain(model, np.pad(Q, (0, past)), R)
        queued = np.tile(np.eye(m), (size // m, 1))[:past]  # past commands under a constant one
        learn = alpha * np.linalg.pinv(B[:n] + A[:n, n:] @ queued)
        # These rows act on [e; ξ], where ξ holds the past w and the part of d that is known ahead.
        known = np.eye(size, size + m)
        self._load = np.hstack((learn, np.zeros((m, past)), np.eye(m)))
        state = known + np.pad(queued, ((n, 0), (0, 0))) @ self._load
        law = -K @ state - self._load
        ahead = np.vstack((A[n:] @ known, (1 - alpha) * self._load - learn @ A[:n] @ known))
        W = np.vstack((B[n:], -learn @ B[:n]))
        super().__init__(ahead[:, n:], ahead[:, :n], W, law[:, n:], law[:, :n])

        free = [-K]
        for _ in range(horizon - 1):
            free.append(free[-1] @ (A - B @ K))
        self._free = np.vstack(free) @ state - np.tile(self._load, (horizon, 1))
        self._response = np.vstack((np.eye(m), np.vstack(free[:-1]) @ B))  # of a to the first c
        self._peak, self._horizon, self._solver = peak, horizon, None

    def command(self, inner: Array, e: Array, planned: Array, always: bool = False) -> Array:
        """Return v. The solver runs only if a constraint binds, or else `always`."""
        m = planned.shape[1]
        v = self._free.dot(np.concatenate((e, inner)))
        total = v + planned[: self._horizon].ravel()
        if not (always or abs(total).max() > self._peak):
            return v[:m]
        return v[:m] + self._peak * self._correction(total / self._peak)[:m]

    def _correction(self, total: Array) -> Array:
        """Return the cheapest c that brings the commands within ±1."""
        if self._solver is None:
            count, m = self._response.shape
            effect = np.zeros((count, count))
            for j in range(0, count, m):
                effect[j:, j : j + m] = self._response[: count - j]
            cost = np.kron(np.eye(self._horizon), self._curvature / np.trace(self._curvature))
            self._solver = osqp.OSQP()
            self._solver.setup(
                sparse.csc_matrix(np.triu(cost)),
                np.zeros(count),
                sparse.csc_matrix(effect),
                -1 - total,
                1 - total,
                eps_abs=1e-5,
                eps_rel=1e-5,
                max_iter=500,
                adaptive_rho_interval=25,  # by count and not by the clock, so that runs repeat
                check_termination=5,  # so that a warm start stops as soon as it may
                verbose=False,
            )
        self._solver.update(l=-1 - total, u=1 - total)
        return self._solver.solve(raise_error=False).x
