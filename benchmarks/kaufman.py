"""The Ising model on a square torus, exactly (Kaufman, 1949)."""

from __future__ import annotations

import numpy as np

# The step of the differences that give the moments. It leaves them about six digits.
_STEP = 4e-4


def log_z(side: int, beta: float) -> float:
    """For J = 1, no field and β > 0."""
    angles = np.pi * np.arange(2 * side) / side
    gammas = np.arccosh(np.maximum(np.cosh(2 * beta) ** 2 / np.sinh(2 * beta) - np.cos(angles), 1))
    # The first changes its sign at the critical point.
    gammas[0] = 2 * beta + np.log(np.tanh(beta))
    x = np.abs(side * gammas / 2)
    cosh, sinh = x + np.log1p(np.exp(-2 * x)), x + np.log(-np.expm1(-2 * x))
    terms = np.array([cosh[1::2].sum(), sinh[1::2].sum(), cosh[::2].sum(), sinh[::2].sum()])
    prefactor = side**2 / 2 * np.log(2 * np.sinh(2 * beta)) - np.log(2)
    return float(prefactor + terms[0] + np.log(np.exp(terms - terms[0]) @ [1, 1, 1, np.sign(gammas[0])]))


def moments(side: int, betas: np.ndarray) -> np.ndarray:
    """Rows of ln Z, and the mean and variance of the energy."""
    values = np.array([[log_z(side, beta + _STEP * k) for beta in betas] for k in range(-2, 3)])
    slope, bend = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) @ values / 12
    return np.array([values[2], -slope / _STEP, bend / _STEP**2])
