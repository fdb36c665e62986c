"""One small log, which the tests save in many ways."""

import numpy as np
from pytest import approx

from mfr_controller.logs.recording import open_logs
from mfr_controller.logs.roles import Choices

K = np.arange(60)
T, U, Y = K / 100, K // 10 - 2.5, 1250.25 * (K % 7 - 3)
HEADER = "Time (s),Tensão (V),Speed (rpm)"


def lines(row="{t:.2f},{u},{y}", header=HEADER):
    rows = [row.format(k=k, t=t, ms=10 * k, u=u, y=y) for k, t, u, y in zip(K, T, U, Y)]
    return [header, *rows]


def text(*arguments, **options):
    return "\n".join(lines(*arguments, **options)) + "\n"


def assert_clean(recording, rows=K):
    (run,) = recording.runs
    assert run.t == approx(T[rows] - T[rows][0], abs=1e-6)
    assert run.inputs_at(run.t)[:, 0] == approx(U[rows])
    assert run.y[:, 0] == approx(Y[rows])


def read_file(path, **choices):
    return open_logs([path], Choices(**choices))
