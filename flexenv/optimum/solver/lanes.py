"""Numba types with which a kernel written for one load runs on `LANES` loads at once.

The solver's recurrences run along time, so only the loads can share an instruction, and the
compiler does not find that by itself. A `Lanes` value is an LLVM vector, which becomes whatever
SIMD the machine has. It takes `+ - * /`, `abs`, `min` and `max`, with its like or with a float.

These types exist in compiled code alone.
"""

import math
import operator
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..._checks import Floats
from ..._kernels import Function

LANES = 8

Lanes = Any  # one number for each load of a block
Block = Any  # block[step, field] is a `Lanes`; indices are neither checked nor wrapped

unsigned: Any = np.uintp  # an index of this type is not tested for being negative

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, njit(error_model="numpy", **options)(function))


def blocks_of(*shape: int) -> Floats:
    """Zeros of shape (*shape, LANES), with each set of lanes on a cache line of its own."""
    size = math.prod(shape) * LANES
    memory = np.zeros(size + LANES)
    skip = -memory.ctypes.data // 8 % LANES
    return memory[skip : skip + size].reshape(*shape, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


class _BlockType(types.Type):  # type: ignore[misc]
    pass


_lanes, _block = _LanesType("Lanes"), _BlockType("Block")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_BlockType)(
    lambda manager, kind: models.StructModel(
        manager, kind, [("data", types.CPointer(_lanes)), ("fields", types.intp)]
    )
)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, LANES)(order))


def _widened(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _shuffled(builder, builder.insert_element(_VECTOR(None), value, _INDEX(0)), [0] * LANES)


def _define(function: Any, emit: Any, *operands: tuple[Any, ...]) -> None:
    """Give `function` a meaning for those types of operand."""

    def typer(*given: Any) -> Any:
        return _lanes if given in operands else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_widened(builder, value) for value in values))

    unary = len(operands[0]) == 1
    type_callable(function)(lambda _: (lambda a: typer(a)) if unary else lambda a, b: typer(a, b))
    for kinds in operands:
        lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str) -> Any:
    return lambda builder, *values: getattr(builder, name)(*values, flags=["contract"])


def _choice(comparison: str) -> Any:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, b, a), b, a)


def _magnitude(builder: Any, value: Any) -> Any:
    kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.fabs.v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


_PAIRS = (_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)
for _name, _llvm in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _arithmetic(_llvm), *_PAIRS)
    _define(getattr(operator, "i" + _name), _arithmetic(_llvm), *_PAIRS)
_define(min, _choice("<"), *_PAIRS)
_define(max, _choice(">"), *_PAIRS)
_define(operator.neg, _arithmetic("fneg"), (_lanes,))
_define(abs, _magnitude, (_lanes,))


@intrinsic  # type: ignore[untyped-decorator]
def everywhere(typing: Any, number: Any) -> Any:
    """A float in every lane."""
    return _lanes(types.float64), lambda context, builder, _, values: _widened(builder, values[0])


@intrinsic  # type: ignore[untyped-decorator]
def total(typing: Any, value: Any) -> Any:
    """The sum over the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, half = values[0], LANES
        while half := half // 2:
            other = _shuffled(builder, vector, [lane ^ half for lane in range(LANES)])
            vector = builder.fadd(vector, other)
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_lanes), lower


@intrinsic  # type: ignore[untyped-decorator]
def block(typing: Any, array: Any, index: Any) -> Any:
    """One `Block` of a C-ordered (blocks, steps, fields, LANES) array, which must outlive it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        _, steps, fields, _ = cgutils.unpack_tuple(builder, source.shape)
        first = builder.mul(values[1], builder.mul(steps, fields))
        data = builder.gep(builder.bitcast(source.data, _VECTOR.as_pointer()), [first])
        return cgutils.pack_struct(builder, [data, fields])

    if array == types.Array(types.float64, 4, "C"):
        return _block(array, types.intp), lower
    return None


def _address(builder: Any, where: Any, index: Any) -> Any:
    data, fields = cgutils.unpack_tuple(builder, where, 2)
    step, field = cgutils.unpack_tuple(builder, index, 2)
    return builder.gep(data, [builder.add(builder.mul(step, fields), field)])


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing: Any, where: Any, index: Any) -> Any:
    """Start to bring `where[index]` from memory, without waiting for it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(builder, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [address, _INDEX(0), _INDEX(2), _INDEX(1)])  # read, outer caches, data

    return types.none(_block, types.UniTuple(types.intp, 2)), lower


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(builder, *values), align=8)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> None:
    builder.store(_widened(builder, values[2]), _address(builder, *values[:2]), align=8)


type_callable(operator.getitem)(lambda _: lambda at, index: _lanes if at == _block else None)
type_callable(operator.setitem)(
    lambda _: lambda at, index, value: types.none if at == _block else None
)
lower_builtin(operator.getitem, _block, types.BaseTuple)(_load)
lower_builtin(operator.setitem, _block, types.BaseTuple, types.Any)(_store)
