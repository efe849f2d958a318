"""Checks on the numbers that callers pass."""

import math
import numbers

from mean_field.errors import InputError


def whole(value: object, key: str, least: int, most: float = math.inf) -> int:
    if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        span = f"of at least {least}" if math.isinf(most) else f"from {least} to {most}"
        raise InputError(f"{key}: expected a whole number {span}, not {value!r}.")
    return int(value)


def finite(value: object, key: str) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{key}: expected a finite number, not {value!r}.")
    return float(value)
