"""Arithmetic on single numbers, in forms that compile to plain C and raise no error."""

import math
from typing import Final

PI: Final = 3.141592653589793
TAU: Final = 2 * PI
_LARGEST_EXPONENT: Final = 700.0


def square(x: float) -> float:
    """Return x²."""
    return x * x


def root(x: float) -> float:
    """Return the square root of a variance, which rounding may have taken below zero."""
    return math.sqrt(x) if x > 0 else 0.0


def norm(x: float, y: float) -> float:
    """Return the length of a vector."""
    return math.sqrt(x * x + y * y)


def clip(x: float, low: float, high: float) -> float:
    """Return the nearest number within the bounds."""
    return min(max(x, low), high)


def one_if(condition: bool) -> float:
    """Return 1 if the condition holds, and otherwise 0."""
    return 1.0 if condition else 0.0


def exp(x: float) -> float:
    """Return the exponential, capped so that it cannot overflow."""
    return math.exp(min(x, _LARGEST_EXPONENT))


def logistic(log_odds: float) -> float:
    """Return the probability that has these log-odds."""
    return 1 / (1 + exp(-log_odds))


def wrap(angle: float) -> float:
    """Return the equivalent angle in [-pi, pi]."""
    return angle if abs(angle) <= PI else math.remainder(angle, TAU)
