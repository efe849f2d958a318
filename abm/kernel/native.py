"""All that the kernel asks of Numba beyond plain `njit`. Its private hooks keep Numba pinned.

Beside each hook is what doing without it costs in CPU time, on Numba 0.68. Run times are medians of
7 interleaved runs of benchmarks/scenarios, at 200 to 500,000 people, and are good to about a tenth.
"""

import hashlib
import inspect
import threading
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typed_passes import NativeLowering
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model

from abm.kernel import interpreted

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = numba.config.DISABLE_JIT
# `_nrt`: no reference counts, which `_read_field` relies on. Counting adds a tenth to compiling.
OPTIONS = {"nopython": True, "nogil": True, "_nrt": False, "error_model": "numpy"}
OPTIONS |= {"no_cfunc_wrapper": True}  # Python is the only caller from outside
_SCALARS = {
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    np.uint64: types.uint64,
    type(None): types.none,
}
_entry_points: list[Callable[..., Any]] = []
_lock = threading.RLock()


def record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


@cache
def numba_type(hint: Any) -> Any:
    """`Annotated[_, dtype, dimensions]` is an array, or a record if it has no dimensions.
    A NamedTuple of such fields is a bundle."""
    if hint in _SCALARS:
        return _SCALARS[hint]
    if get_origin(hint) is tuple:
        return types.Tuple([numba_type(part) for part in get_args(hint)])
    if get_origin(hint) is Annotated:
        _, dtype, dimensions = get_args(hint)
        element = numba.from_dtype(np.dtype(dtype))
        return types.Array(element, dimensions, "C") if dimensions else element
    fields = get_type_hints(hint, include_extras=True).values()
    return types.NamedTuple([numba_type(field) for field in fields], hint)


def argument_types(function: Callable[..., Any]) -> tuple[Any, ...]:
    hints = get_type_hints(function, include_extras=True)
    return tuple(numba_type(hint) for name, hint in hints.items() if name != "return")


def entry_point(function: Function) -> Function:
    """Native code for Python to call, with C-ordered arrays of exactly the annotated types.

    Numba's own dispatch would check those types, which adds about 16% to a run of 200 people.
    """
    if not INTERPRETED:
        _entry_points.append(function)
    return on_demand(function)


def on_demand(function: Function) -> Function:
    """An entry point that `load_entry_points` leaves out."""
    if INTERPRETED:  # native arithmetic wraps, overflows and divides by zero in silence
        return np.errstate(all="ignore")(function)
    return cast(Function, wraps(function)(lambda *arguments: _native(function)(*arguments)))


def loaded(entry: Function) -> Function:
    """An entry point with nothing in between, for a call after every event."""
    return entry if INTERPRETED else cast(Function, _native(inspect.unwrap(entry)))


def load_entry_points() -> None:
    for function in _entry_points:
        _native(function)


@cache
def _native(function: Callable[..., Any]) -> Any:
    """Compiled once for all scenarios, and kept on disk."""
    with _lock:
        # Numba's cache heeds neither the files that a function calls nor NUMBA_BOUNDSCHECK.
        sources = b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))
        digest = hashlib.sha256(sources + bytes(bool(numba.config.BOUNDSCHECK))).hexdigest()
        function.__qualname__ = f"{function.__name__}_{digest[:12]}"
        try:
            dispatcher = numba.jit(cache=True, **OPTIONS)(function)
        except RuntimeError:  # no folder can be written to, not even the user's cache
            dispatcher = numba.jit(**OPTIONS)(function)
        return dispatcher.compile(argument_types(function))


def compiled(function: Function, inline: bool = False) -> Function:
    """For calls from other compiled code alone. Wrappers for Python add a tenth to compiling."""
    if INTERPRETED:
        return function
    options = OPTIONS | {"no_cpython_wrapper": True, "forceinline": inline}
    return cast(Function, Part(function, targetoptions=options, pipeline_class=_PartCompiler))


def inlined(function: Function) -> Function:
    """As `compiled`, for what most events pass through. A call costs more than its work does."""
    return compiled(function, inline=True)


class _PartCompiler(Compiler):  # type: ignore[misc]
    """Leaves machine code to the entry point. Numba would make it for each function on the way
    there, each time with all that the function calls, and take 80% longer to compile."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Unfinished(self.state.targetctx.codegen(), "part")
        # Lets a bundle's fields be read once; w1 takes 9% longer without, and w2 4%.
        # No argument may overlap another that is written to.
        self.state.flags.noalias = True
        self.state.flags.no_compile = True

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        steps = pipeline.passes
        steps[:] = [(_Lowering if x is NativeLowering else x, text) for x, text in steps]
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        part = super().compile_extra(function)
        self.state.targetctx.insert_user_function(function, part.fndesc, [part.library])
        return part._replace(entry_point=function)  # the key under which callers find it


class _NoWraparound(Lower):  # type: ignore[misc]
    """No index counts from an array's end. Allowing for it costs instructions at every access."""

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(result, expr, array, index, _unsigned_index(signature))

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(array, index, value, _unsigned_index(signature))


def _unsigned_index(signature: Any) -> Any:
    def unsigned(kind: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return types.Tuple([unsigned(part) for part in kind])
        return types.uintp if isinstance(kind, types.Integer) else kind

    array, index, *rest = signature.args
    if not isinstance(array, types.Array):
        return signature
    return signature.replace(args=(array, unsigned(index), *rest))


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):  # type: ignore[misc]
    _name = "lowering_without_wraparound"
    lowering_class = _NoWraparound


class _Unfinished(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Part(CPUDispatcher):  # type: ignore[misc]
    """Compiles for the annotated types. Doing so again for each width or constant that callers
    pass takes 70% longer, and turns a sum of signed and unsigned integers into a float."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        declared = tuple(map(_by_reference, argument_types(self.py_func)))
        if declared not in self.overloads:
            self.compile(numba_type(get_type_hints(self.py_func)["return"])(*declared))
        return super().get_call_template(declared, {})

    def add_overload(self, part: Any) -> None:
        self.overloads[tuple(part.signature.args)] = part


class _Reference(types.Type):  # type: ignore[misc]
    """A pointer to a bundle. By value, each call would copy hundreds of words: w1 takes 70% longer,
    w2 90%, and compiling twice as long."""

    def __init__(self, bundle: Any) -> None:
        self.bundle = bundle
        super().__init__(f"&{bundle.instance_class.__name__}")


def _by_reference(kind: Any) -> Any:
    return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(kind.bundle).get_value_type().as_pointer())


@infer_getattr
class _ReferenceFields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: Any, name: str) -> Any:
        fields = kind.bundle.fields
        return _by_reference(kind.bundle[fields.index(name)]) if name in fields else None


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, kind: Any, pointer: Any, name: str) -> Any:
    index = kind.bundle.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, index)
    return field if isinstance(kind.bundle[index], types.BaseNamedTuple) else builder.load(field)


@intrinsic  # type: ignore[untyped-decorator]
def refer(typing_context: Any, bundle: Any) -> Any:
    """A reference that lasts as long as the calling function."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(bundle)(bundle), generate


@intrinsic  # type: ignore[untyped-decorator]
def store(typing_context: Any, bundle: Any, address: Any) -> Any:
    """Lays out a bundle's pointers and shapes at an address with `bytes_for` it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, place = arguments
        builder.store(value, builder.inttoptr(place, value.type.as_pointer()))
        return context.get_dummy_value()

    return types.none(bundle, types.int64), generate


@cache
def bytes_for(bundle: type) -> int:
    context = cpu_target.target_context
    return int(context.get_abi_sizeof(context.get_value_type(numba_type(bundle))))


def reference_to(bundle: type) -> Any:
    """A native function from the address of a stored bundle to a reference. Handing over the
    bundle itself takes microseconds, which is too long for a call after every event."""
    if INTERPRETED:
        return lambda viewed: viewed
    kind = _Reference(numba_type(bundle))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(kind))

    return intrinsic(lambda typing_context, address: (kind(types.int64), generate))


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Starts to load an element, counted in memory order. An index out of range is harmless.

    Without it, w1 takes 2.5 times as long, and w2 twice.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(3), word(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


if INTERPRETED:
    refer, prefetch = interpreted.refer, lambda array, index: None
