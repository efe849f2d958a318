"""Copies of the kernel's functions in which some expressions are known to be zero.

Python's compiler drops the branches that then cannot be taken, and Numba never sees what only they
call. The copy behaves as the original does wherever those expressions are indeed zero.
"""

import ast
import inspect
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

from abm.kernel.native import Function, Part, compiled

Zeros = frozenset[str]  # expressions, as the source writes them


def pruned(function: Function, zeros: Zeros) -> Function:
    """With all the compiled functions that it calls."""
    copy: Any = FunctionType(_code_of(function, zeros), _Globals(function.__globals__, zeros))
    copy.__annotations__ = function.__annotations__
    # The linker would take two functions of one name for the same.
    copy.__name__ = copy.__qualname__ = f"pruned_{function.__name__}"
    return copy


class _Globals(dict[str, Any]):
    """A module's names, each pruned when Numba first asks for it: never, if the code is on disk."""

    def __init__(self, originals: dict[str, Any], zeros: Zeros) -> None:
        super().__init__(__name__=originals["__name__"])
        self._originals, self._zeros = originals, zeros

    def __missing__(self, name: str) -> Any:
        value = self._originals[name]
        if isinstance(value, ModuleType) and value.__package__ == __package__:
            module = ModuleType(value.__name__)
            vars(module)["__getattr__"] = lambda name: self._pruned(getattr(value, name))
            return module
        return self._pruned(value)

    def _pruned(self, value: Any) -> Any:
        return _pruned_part(value, self._zeros) if isinstance(value, Part) else value


@cache
def _pruned_part(part: Part, zeros: Zeros) -> Any:
    return compiled(pruned(part.py_func, zeros), inline=part.targetoptions["forceinline"])


def _code_of(function: Any, zeros: Zeros) -> CodeType:
    lines, first = inspect.getsourcelines(function)
    tree = _Zeroing(zeros).visit(ast.parse("".join(lines)))
    module = compile(ast.increment_lineno(tree, first - 1), function.__code__.co_filename, "exec")
    return next(x for x in module.co_consts if isinstance(x, CodeType))


class _Zeroing(ast.NodeTransformer):
    def __init__(self, zeros: Zeros) -> None:
        self._zeros = zeros

    def visit(self, node: ast.AST) -> Any:
        read = isinstance(node, ast.Call) or isinstance(getattr(node, "ctx", None), ast.Load)
        if read and ast.unparse(node) in self._zeros:
            return ast.copy_location(ast.Constant(0), node)
        return self.generic_visit(node)
