"""Rössler's system (0.15, 0.2, 10), and its largest exponent from the equations themselves."""

import numpy as np
import scipy.integrate

from tests.support.data import signal

A, B, C = 0.15, 0.2, 10.0


def _flow(state, time):
    """The orbit, a unit tangent vector carried along it, and the logarithm of its growth."""
    x, y, z, u, v, w, _ = state.tolist()
    du, dv, dw = -v - w, u + A * v, z * u + (x - C) * w
    rate = (u * du + v * dv + w * dw) / (u * u + v * v + w * w)
    return -y - z, x + A * y, B + z * (x - C), du - rate * u, dv - rate * v, dw - rate * w, rate


def _orbit(times, seed):
    start = [*np.random.default_rng(seed).uniform(1, 5, 3), 1, 0, 0, 0]
    return scipy.integrate.odeint(_flow, start, np.append(0, 200 + times), mxstep=10**7)[1:]


def rossler(seed, n_samples=20_000, sfreq=5):
    return signal(_orbit(np.arange(n_samples) / sfreq, seed)[:, 0], sfreq)


def tangent_exponent(duration=4000):
    return np.diff(_orbit(np.array([0, duration]), 0)[:, -1]).item() / duration
