"""From a reference's derivatives to the state and the input that follow it."""

from __future__ import annotations

import math

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.motion.path import taylor_shift
from mfr_controller.motion.steady_states import SteadyStates
from mfr_controller.plant.sampling import SampledModel

MOST_ORDERS = 12  # the reference and eleven derivatives; higher ones are left out


def following_gains(sampled: SampledModel, steady_states: SteadyStates) -> tuple[Array, ...]:
    """Return, for each count of orders, the matrix from [r; ṙ; …] to [z; u].

    With x = Σᵢ Pᵢ r⁽ⁱ⁾ and u = Σᵢ Gᵢ r⁽ⁱ⁾, the sampled model follows any polynomial exactly if

        (Ad − I) Pᵢ + Bd Gᵢ = Σ_{j<i} Pⱼ Δtⁱ⁻ʲ/(i − j)!,    C P₀ = I,    C Pᵢ = 0 for i > 0

    Each is a steady state under a load. The derivatives are those at the instant when u takes
    effect, which is one input delay after the sample.
    """
    model, dt, q = sampled.model, sampled.dt, len(steady_states.track)
    n, E = model.n, sampled.step().E[: model.n]
    terms = np.zeros((MOST_ORDERS, n + model.m, q))
    for order in range(MOST_ORDERS):
        change = np.zeros((n, q))
        for j in range(order):
            change += terms[j, :n] * dt ** (order - j) / math.factorial(order - j)
        loads = -np.linalg.lstsq(E, change, rcond=None)[0]
        for i, unit in enumerate(np.eye(q)):
            rest = steady_states.at(0.0, unit * (order == 0), loads[:, i])
            terms[order, :, i] = np.concatenate((rest.x, rest.u))
    if sampled.rest:
        # The sample falls between two changes of input. Its state follows from the earlier one.
        A, B, _ = SampledModel(model, dt - sampled.rest).step()
        earlier = np.einsum("iaq,ij->jaq", terms, taylor_shift(MOST_ORDERS, -dt))
        terms = np.hstack((np.hstack((A, B)) @ earlier, earlier[:, n:], terms[:, n:]))
    return tuple(frozen(np.hstack(list(terms[: k + 1]))) for k in range(MOST_ORDERS))
