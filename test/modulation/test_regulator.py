"""The paper's regulator, written as printed from the library's λ and v."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import cont2discrete

from mfr_controller.modulation import AuxiliarySystem, default_kernel


def regulate(system, kernel, x0, N, windows):
    A, B = (np.array(matrix, dtype=float) for matrix in system)
    n, m = B.shape
    Ad, Bd, *_ = cont2discrete((A, B, np.eye(n), 0 * B), kernel.window / N)
    auxiliary, oldest_first = AuxiliarySystem.from_kernel(system, kernel), np.linspace(1, 0, N + 1)
    tau, weights = oldest_first * kernel.window, np.r_[1, np.full(N - 1, 2), 1][:, None, None]
    on_x = (weights * auxiliary.dual(tau)).reshape(-1, n) @ np.linalg.pinv(B).T
    on_u = (weights * auxiliary.v(tau))[:-1].reshape(-1, n) @ np.linalg.pinv(B).T
    x, u = np.zeros((N * (windows + 1) + 2, n)), np.zeros((N * (windows + 1) + 1, m))
    x[N] = x0
    for k in range(N, len(u)):
        u[k] = x[k - N : k + 1].ravel() @ on_x - u[k - N : k].ravel() @ on_u
        x[k + 1] = Ad @ x[k] + Bd @ u[k]
    return x[N:-1], u[N:]


def test_the_unstable_example_gives_the_printed_table(unstable, paper):
    x, u = regulate(unstable.system, paper.unstable, [7, -3], 2000, 10)
    rms = np.sqrt(np.mean(np.hstack([x, u]) ** 2, axis=0))
    assert rms.round(4).tolist() == [1.1455, 0.4017, 3.9613]


def test_from_another_start_only_the_actuated_state_follows_the_kernel(unstable, paper):
    x, _ = regulate(unstable.system, paper.unstable, [7, 3], 2000, 10)
    planned = np.array([7, 3]) @ paper.unstable(np.linspace(0, 1, 2001))
    assert_allclose(x[:2001, 0], planned[:, 0], atol=0.02)
    assert x[-1, 1] == pytest.approx(6.993, abs=1e-3)


def test_with_an_input_per_state_the_miss_is_proportional_to_the_step(unstable):
    kernel, x0 = default_kernel(2, 1.0), np.array([7, 3])

    def miss(N):
        x, _ = regulate((unstable.a(0), np.eye(2)), kernel, x0, N, 3)
        x[: N + 1] -= x0 @ kernel(np.linspace(0, 1, N + 1))
        return np.abs(x).max()

    assert miss(1000) < 0.05
    assert miss(250) / miss(1000) == pytest.approx(4, rel=0.05)
