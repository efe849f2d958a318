"""The scenario's damping, run as a stack program so that no scenario needs compiling."""

import math

from abm.kernel.native import compiled
from abm.kernel.world import BAD_DAMPING, World

OPERATIONS = (
    *("number", "count", "time"),
    *("negate", "abs", "exp", "log", "sqrt", "sin", "cos", "tanh"),
    *("+", "-", "*", "/", "**", "min", "max"),
)
NUMBER, COUNT, TIME = range(3)
NEGATE, ABS, EXP, LOG, SQRT, SIN, COS, TANH = range(3, 11)
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX = range(11, 18)


@compiled
def damping(w: World) -> float:
    """Its value now. One outside [0, 1] stops the run."""
    stack, top = w.stack, -1
    for index in range(len(w.rules.damping)):
        operation, value = w.rules.damping[index].operation, w.rules.damping[index].value
        if operation <= TIME:
            top += 1
            stack[top] = _operand(w, operation, value)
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
def _operand(w: World, operation: int, value: float) -> float:
    if operation == COUNT:
        return float(w.totals[int(value)])
    return value if operation == NUMBER else float(w.run.time)


@compiled
def _unary(operation: int, x: float) -> float:
    if operation == NEGATE:
        return -x
    if operation == ABS:
        return abs(x)
    if operation == EXP:
        return math.exp(x)
    if operation == LOG:
        return math.log(x)
    if operation == SQRT:
        return math.sqrt(x)
    if operation == SIN:
        return math.sin(x)
    return math.cos(x) if operation == COS else math.tanh(x)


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
        return math.pow(x, y)
    if math.isnan(x + y):  # min and max would hide it
        return math.nan
    return min(x, y) if operation == MIN else max(x, y)
