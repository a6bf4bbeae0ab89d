"""Rounds real weights to a few bits. It needs no inputs, so no calibration can mislead it."""

from dataclasses import replace

import numpy as np

from yodann.network.graph.lattice import Floats
from yodann.network.graph.planes import Planes
from yodann.network.passes.balancing import input_factors
from yodann.network.passes.steps import Steps, even_steps

_MOST_TRIALS = 64
_WEIGHTS_IN_TRIALS = 4096  # of one output channel
_WIDEST_STRETCH = 1.06


def rounded_planes(weights: Floats, groups: int, bits: int) -> Planes:
    """One bit gives each weight's sign, times its output channel's mean magnitude."""
    if bits == 1:
        alpha = np.abs(weights).reshape(len(weights), -1).mean(axis=1, dtype=float)
        steps = Steps(-alpha, alpha, np.ones(len(weights), np.int64))
        return replace(steps.planes(weights >= 0, groups), rounded=True)

    by_kernel, factors = _balanced(weights, groups)
    steps = _best_steps(by_kernel, bits)
    numbers, errors = _round_by_kernel(by_kernel, steps)
    planes = steps.planes(numbers.reshape(weights.shape), groups)
    # The plane of ones takes each channel's mean error away, at no cost.
    middle = planes.middle + 2 * errors.mean(axis=(1, 2))
    return replace(planes, middle=middle, rounded=True, input_factors=factors)


def symmetric_planes(weights: Floats, groups: int, bits: int) -> Planes:
    """On steps evenly about 0, which need no plane of ones. One lands on 0 if that fits better."""
    kernels, factors = _balanced(weights, groups)
    rows = kernels.reshape(len(kernels), -1)
    peak = np.abs(rows).max(axis=1).astype(float)

    def squared_error(steps: Steps) -> float:
        places = steps.places(rows)
        return float(np.square(places - np.rint(places)).sum() / steps.top[0] ** 2)

    choices = (Steps(-peak, peak, np.full(len(rows), 2**bits - fewer)) for fewer in (1, 2))
    steps = min(choices, key=squared_error)
    numbers, errors = _round_by_kernel(kernels, steps)
    # With no plane of ones to take a channel's mean error away, its whole sum is kept instead.
    as_one = (len(rows), 1, -1)
    numbers = _keep_sums(numbers.reshape(as_one), errors.reshape(as_one), steps)
    planes = steps.planes(numbers.reshape(weights.shape), groups)
    return replace(planes, rounded=True, input_factors=factors)


def _balanced(weights: Floats, groups: int) -> tuple[Floats, Floats]:
    """The weights by output, input and tap, divided by each input channel's factor; and those."""
    kernels = weights.reshape(groups, len(weights) // groups, weights.shape[1], -1)
    factors = input_factors(kernels)
    balanced = kernels / np.where(factors > 0, factors, 1)[:, None, :, None]
    return balanced.reshape(*weights.shape[:2], -1), factors.ravel()


def _best_steps(kernels: Floats, bits: int) -> Steps:
    """Slightly wider steps can pass closer to a channel's weights, if those are few."""
    rows = kernels.reshape(len(kernels), -1)
    count = min(_MOST_TRIALS, _WEIGHTS_IN_TRIALS // rows.shape[1])
    if count < 2:
        return even_steps(rows, bits)

    def squared_error(steps: Steps) -> Floats:
        _, errors = _round_by_kernel(kernels, steps)
        errors -= errors.mean(axis=(1, 2), keepdims=True)
        squares = np.square(errors).sum(axis=(1, 2)) + np.square(errors.sum(axis=2)).sum(axis=1)
        return np.asarray(squares * (steps.high - steps.low) ** 2)

    stretches = np.linspace(1, _WIDEST_STRETCH, count)
    errors = [squared_error(even_steps(rows, bits, stretch)) for stretch in stretches]
    return even_steps(rows, bits, stretches[np.argmin(errors, axis=0)])


def _round_by_kernel(kernels: Floats, steps: Steps) -> tuple[Floats, Floats]:
    """The number of each weight's step, and the error in steps.

    It is the nearest, but for the fewest changes that keep each kernel's sum within half a step.
    Neighbouring pixels are alike, so the errors of one kernel's taps add up, and so can cancel.
    """
    places = steps.places(kernels.reshape(len(kernels), -1)).reshape(kernels.shape)
    numbers = np.clip(np.rint(places), 0, steps.top[:, None, None])
    if 1 not in kernels.shape[1:]:  # the plane of ones corrects the sum of a lone kernel
        numbers = _keep_sums(numbers, places - numbers, steps)
    return numbers, places - numbers


def _keep_sums(numbers: Floats, errors: Floats, steps: Steps) -> Floats:
    """Moves the fewest numbers by a step that bring each kernel's errors within half a step."""
    missing = np.rint(errors.sum(axis=2, keepdims=True))
    direction = np.sign(missing)
    possible = (numbers + direction >= 0) & (numbers + direction <= steps.top[:, None, None])
    order = np.argsort(np.where(possible, -direction * errors, np.inf), axis=2)
    moved = possible & (np.argsort(order, axis=2) < np.abs(missing))
    return np.where(moved, numbers + direction, numbers)
