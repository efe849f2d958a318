"""The scenario's damping, run as a stack program so that no scenario needs compiling."""

import numpy as np

from abm.kernel.courses import level
from abm.kernel.native import compiled
from abm.kernel.world import BAD_DAMPING, World

OPERATIONS = (
    *("number", "count", "time", "series"),
    *("negate", "abs", "exp", "log", "sqrt", "sin", "cos", "tanh"),
    *("+", "-", "*", "/", "**", "min", "max"),
)
NUMBER, COUNT, TIME, SERIES = range(4)
NEGATE, ABS, EXP, LOG, SQRT, SIN, COS, TANH = range(4, 12)
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX = range(12, 19)


@compiled
def damping(w: World) -> float:
    """Its value now. One outside [0, 1] stops the run."""
    stack, top = w.stack, -1
    for index in range(len(w.rules.damping)):
        operation, value = w.rules.damping[index].operation, w.rules.damping[index].value
        if operation == COUNT:
            value = w.totals[int(value)]
        if operation <= TIME:
            top += 1
            stack[top] = w.run.time if operation == TIME else value
        elif len(w.rules.timed.pieces) and operation == SERIES:
            stack[top] = level(w.rules.timed, int(value), stack[top])
        elif operation <= TANH:
            stack[top] = _unary(operation, stack[top])
        else:
            top -= 1
            stack[top] = _binary(operation, stack[top], stack[top + 1])
    if not 0 <= stack[0] <= 1:
        w.run.status, w.run.fault_value = BAD_DAMPING, stack[0]
        return 0.0
    return stack[0]


@compiled
def _unary(operation: int, x: float) -> float:
    if operation == NEGATE:
        return -x
    if operation == ABS:
        return abs(x)
    if operation == EXP:
        return np.exp(x)
    if operation == LOG:
        return np.log(x)
    if operation == SQRT:
        return np.sqrt(x)
    if operation == SIN:
        return np.sin(x)
    return np.cos(x) if operation == COS else np.tanh(x)


@compiled
def _binary(operation: int, x: float, y: float) -> float:
    if operation == ADD:
        return x + y
    if operation == SUBTRACT:
        return x - y
    if operation == MULTIPLY:
        return x * y
    if operation == DIVIDE:
        return x / y
    if operation == POWER:
        return x**y
    if np.isnan(x + y):  # min and max would hide it
        return np.nan
    return min(x, y) if operation == MIN else max(x, y)
