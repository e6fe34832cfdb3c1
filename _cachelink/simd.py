"""Vector operations for numba kernels: the only module that emits LLVM IR.

A vector is a value of a fixed number of lanes of one NumPy type. It is made by `load` or `splat`, lives in
registers, and passes between kernels like a number. It cannot cross into Python. The IR is portable: LLVM
splits a vector that is wider than the machine's, and the results are the same on every processor.

Operators work lane by lane and keep the lane type: `+ - *` (wrapping for integers), `/` (floats), `& | ^ ~`,
`<< >>` (arithmetic for signed lanes), unary `-`, and comparisons, which give a mask for `select`. Either
operand may be a number, which is converted to the lane type. Nothing checks bounds.

>>> import numba
>>> import numpy as np
>>> @numba.njit
... def clipped_sum(x):
...     return reduce_add(minimum(load(x, 0, 8) * 2, 10))
>>> clipped_sum(np.arange(8, dtype=np.int16))
50
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

_INDEX = ir.IntType(32)
# Emits the IR of an operation from the builder, the vector type and the operands.
_Emit = Callable[..., Any]


class Vector(types.Type):
    """The numba type of `lanes` values of type `lane`. A mask has boolean lanes."""

    def __init__(self, lane: Any, lanes: int) -> None:
        self.lane, self.lanes = lane, lanes
        self.is_float = isinstance(lane, types.Float)
        self.is_signed = getattr(lane, "signed", False)
        self.bits = getattr(lane, "bitwidth", 1)
        super().__init__(f"Vector({lane}, {lanes})")

    def llvm(self) -> Any:
        if self.is_float:
            return ir.VectorType(ir.FloatType() if self.bits == 32 else ir.DoubleType(), self.lanes)
        return ir.VectorType(ir.IntType(self.bits), self.lanes)

    def suffix(self) -> str:
        """The type as it appears in the names of LLVM's intrinsics."""
        return f"v{self.lanes}{'f' if self.is_float else 'i'}{self.bits}"

    def pick(self, signed: Any, unsigned: Any, floating: Any) -> Any:
        """The variant of an operation that suits the lanes."""
        choice = floating if self.is_float else signed if self.is_signed else unsigned
        if choice is None:
            raise TypeError(f"this operation is not defined for {self}")
        return choice


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm())


def processor_has(feature: str) -> bool:
    """Of the processor that numba compiles for, which `NUMBA_CPU_FEATURES` can change."""
    return f"+{feature}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


# Registers of 512 bits, in which `shuffle` is one instruction. This may decide the speed, never a result.
AVX512 = processor_has("avx512bw")


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}"), values)


def _shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    indices = list(order)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(indices)), indices))


def _broadcast(context: Any, builder: Any, value: Any, source: Any, vector: Vector) -> Any:
    if isinstance(source, Vector):
        return value
    number = context.cast(builder, value, source, vector.lane)
    first = builder.insert_element(vector.llvm()(ir.Undefined), number, _INDEX(0))
    return _shuffle(builder, first, first, [0] * vector.lanes)


def _shared_type(*operands: Any) -> Vector | None:
    """The one vector type among operands that are otherwise numbers."""
    others = {operand for operand in operands if not isinstance(operand, types.Number | types.Boolean)}
    vector = others.pop() if len(others) == 1 else None
    return vector if isinstance(vector, Vector) else None


def _lanewise(emit: _Emit, *operands: Any, result: Callable[[Vector], Any] = lambda vector: vector) -> Any:
    """The signature and code generator of an operation on vectors of one type and on numbers."""
    vector = _shared_type(*operands)
    if vector is None:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, vector, *(_broadcast(context, builder, *pair, vector) for pair in pairs))

    return result(vector)(*operands), generate


def _unary(emit: _Emit, **options: Any) -> Any:
    return intrinsic(lambda _, a: _lanewise(emit, a, **options))


def _binary(emit: _Emit, **options: Any) -> Any:
    return intrinsic(lambda _, a, b: _lanewise(emit, a, b, **options))


def _llvm(signed: str | None, unsigned: str | None, floating: str | None) -> _Emit:
    """A call of one of LLVM's intrinsic functions."""
    return lambda builder, vector, *values: _call(
        builder, f"{vector.pick(signed, unsigned, floating)}.{vector.suffix()}", vector.llvm(), *values
    )


def _instruction(signed: str | None, unsigned: str | None, floating: str | None) -> _Emit:
    return lambda builder, vector, *values: getattr(builder, vector.pick(signed, unsigned, floating))(*values)


def _comparison(symbol: str) -> _Emit:
    emit = _instruction(
        "icmp_signed", "icmp_unsigned", "fcmp_unordered" if symbol == "!=" else "fcmp_ordered"
    )
    return lambda builder, vector, a, b: emit(builder, vector, symbol, a, b)


def _extreme(symbol: str, name: str) -> _Emit:
    # For floats, a comparison and a choice is one instruction; LLVM's minnum, which skips NaN, is three.
    return lambda builder, vector, a, b: (
        builder.select(builder.fcmp_ordered(symbol, a, b), a, b)
        if vector.is_float
        else _llvm(f"s{name}", f"u{name}", None)(builder, vector, a, b)
    )


def _absolute(builder: Any, vector: Vector, a: Any) -> Any:
    flags = () if vector.is_float else (cgutils.false_bit,)
    return _llvm("abs", None, "fabs")(builder, vector, a, *flags)


def _negate(builder: Any, vector: Vector, a: Any) -> Any:
    return builder.fneg(a) if vector.is_float else builder.sub(a.type(None), a)


def _widen(builder: Any, vector: Vector, *values: Any) -> list[Any]:
    """Integers at twice their width. LLVM finds the one narrow instruction behind what is done with them."""
    wide = ir.VectorType(ir.IntType(2 * vector.bits), vector.lanes)
    return [vector.pick(builder.sext, builder.zext, None)(value, wide) for value in values]


def _multiply_high(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    if vector == Vector(types.uint16, 32):  # LLVM loses the pattern below where one product feeds another
        if AVX512:
            return _call(builder, "x86.avx512.pmulhu.w.512", vector.llvm(), a, b)
        if processor_has("avx2"):
            halves = [[_shuffle(builder, x, x, range(i, i + 16)) for x in (a, b)] for i in (0, 16)]
            low, high = (_call(builder, "x86.avx2.pmulhu.w", x.type, x, y) for x, y in halves)
            return _shuffle(builder, low, high, range(32))
    product = builder.mul(*_widen(builder, vector, a, b))
    return builder.trunc(builder.lshr(product, product.type([vector.bits] * vector.lanes)), vector.llvm())


def _average(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    if AVX512 and vector == Vector(types.uint16, 32):  # LLVM can lose the pattern below in unrolled code
        return _call(builder, "x86.avx512.pavg.w.512", vector.llvm(), a, b)
    if processor_has("avx2") and vector == Vector(types.uint16, 16):
        return _call(builder, "x86.avx2.pavg.w", vector.llvm(), a, b)
    total = builder.add(*_widen(builder, vector, a, b))
    one = total.type([1] * vector.lanes)
    return builder.trunc(builder.lshr(builder.add(total, one), one), vector.llvm())


def _reduction(emit: _Emit) -> Any:
    """Fold the two halves together until one lane is left: a fixed order, so floats always round alike."""

    def fold(builder: Any, vector: Vector, a: Any) -> Any:
        while vector.lanes > 1:
            half = vector.lanes // 2
            vector = Vector(vector.lane, half)
            low, high = (_shuffle(builder, a, a, range(start, start + half)) for start in (0, half))
            a = emit(builder, vector, low, high)
        return builder.extract_element(a, _INDEX(0))

    return _unary(fold, result=lambda vector: vector.lane)


_add = _instruction("add", "add", "fadd")

minimum = _binary(_extreme("<", "min"))  # the second operand where either is NaN
maximum = _binary(_extreme(">", "max"))  # the second operand where either is NaN
absolute = _unary(_absolute)  # the most negative integer stays as it is
add_saturated = _binary(_llvm("sadd.sat", "uadd.sat", None))
subtract_saturated = _binary(_llvm("ssub.sat", "usub.sat", None))
multiply_high = _binary(_multiply_high)  # the upper half of the double-width product
average = _binary(_average)  # of integers, rounded up and without overflow
sqrt = _unary(_llvm(None, None, "sqrt"))
count_ones = _unary(_llvm("ctpop", "ctpop", None))  # in each lane
# Reductions take a power of two of lanes. The sum of integers wraps.
reduce_add = _reduction(_add)
reduce_min = _reduction(_extreme("<", "min"))
reduce_max = _reduction(_extreme(">", "max"))
# A mask of up to 64 lanes as a uint64, with lane 0 in the lowest bit.
mask_bits = _unary(
    lambda builder, vector, a: builder.zext(builder.bitcast(a, ir.IntType(vector.lanes)), ir.IntType(64)),
    result=lambda _: types.uint64,
)
width = _unary(lambda _, vector, a: ir.IntType(64)(vector.lanes), result=lambda _: types.int64)  # in lanes


@intrinsic
def bit_count(_: Any, number: Any) -> Any:
    """The ones in a number of 64 bits."""
    return types.int64(types.uint64), lambda _, builder, __, values: builder.ctpop(values[0])


@intrinsic
def lowest_bit(_: Any, number: Any) -> Any:
    """The position of the lowest one in a number of 64 bits, or 64 if it is zero."""
    return types.int64(types.uint64), lambda _, builder, __, values: builder.cttz(
        values[0], cgutils.false_bit
    )


def _hint(attribute: str) -> Any:
    """A statement that tells LLVM how to compile the function in which it stands."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        if attribute == "noinline":
            builder.function.attributes.discard("alwaysinline")
        builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return intrinsic(lambda _: (types.none(), generate))


# For a kernel whose loops make only a few turns: unrolling them would cost time, both to compile and to run.
# numba optimises a step alone before it merges it into its caller, so a step with such loops says this too.
# The caller then decides: it may still unroll a loop whose number of turns proves to be a constant.
keep_loops_rolled = _hint("optsize")
keep_apart = _hint("noinline")  # a step that is optimised alone, and has all registers to itself


def _lane_type(dtype: Any) -> Any:
    return dtype.dtype if isinstance(dtype, types.DType) else dtype.instance_type


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Vector) -> Any:
    data = context.data_model_manager[signature.args[0]].get(builder, values[0], "data")
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), vector.llvm().as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """`lanes` elements of a C-contiguous array, from the flat position `index` on.

    `lanes` is a constant, or a vector to take the number from.
    """
    if not isinstance(lanes, types.IntegerLiteral | Vector) or array.layout != "C":
        return None
    vector = Vector(array.dtype, lanes.lanes if isinstance(lanes, Vector) else lanes.literal_value)
    return vector(array, types.intp, lanes), lambda context, builder, signature, values: builder.load(
        _address(context, builder, signature, values, vector), align=1
    )


@intrinsic(prefer_literal=True)
def load_first(_: Any, array: Any, index: Any, count: Any, lanes: Any) -> Any:
    """As `load`, but it reads no more than `count` elements. The other lanes are zero."""
    if not isinstance(lanes, types.IntegerLiteral) or array.layout != "C":
        return None
    vector = Vector(array.dtype, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, vector)
        result = cgutils.alloca_once(builder, vector.llvm())
        whole = builder.icmp_signed(">=", values[2], values[2].type(vector.lanes))
        with builder.if_else(whole, likely=True) as (then, otherwise):
            with then:
                builder.store(builder.load(address, align=1), result)
            with otherwise:
                builder.store(vector.llvm()(None), result)
                cgutils.raw_memcpy(builder, result, address, values[2], vector.bits // 8)
        return builder.load(result)

    return vector(array, types.intp, types.intp, lanes), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to fetch the cache line of a flat position, which may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, Vector(array.dtype, 1))
        hints = _INDEX(0), _INDEX(2), _INDEX(1)  # to read, into the second cache, data
        _call(builder, "prefetch.p0", ir.VoidType(), builder.bitcast(address, cgutils.voidptr_t), *hints)
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector to a C-contiguous array of its lane type, from the flat position `index` on."""
    if not isinstance(vector, Vector) or vector.lane != array.dtype or array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, vector), align=1)

    return types.none(array, types.intp, vector), generate


@intrinsic
def store_first(_: Any, array: Any, index: Any, count: Any, vector: Any) -> Any:
    """As `store`, but it writes no more than `count` elements."""
    if not isinstance(vector, Vector) or vector.lane != array.dtype or array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, vector)
        whole = builder.icmp_signed(">=", values[2], values[2].type(vector.lanes))
        with builder.if_else(whole, likely=True) as (then, otherwise):
            with then:
                builder.store(values[3], address, align=1)
            with otherwise:
                spare = cgutils.alloca_once_value(builder, values[3])
                cgutils.raw_memcpy(builder, address, spare, values[2], vector.bits // 8)

    return types.none(array, types.intp, types.intp, vector), generate


@intrinsic(prefer_literal=True)
def splat(_: Any, number: Any, dtype: Any, lanes: Any) -> Any:
    """`lanes` (a constant) copies of a number, as `dtype`: `splat(0, np.int16, 16)`."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = Vector(_lane_type(dtype), lanes.literal_value)
    return vector(number, dtype, lanes), lambda context, builder, signature, values: _broadcast(
        context, builder, values[0], signature.args[0], vector
    )


@intrinsic(prefer_literal=True)
def iota(_: Any, dtype: Any, lanes: Any) -> Any:
    """0, 1, ..., `lanes` − 1 as `dtype`."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = Vector(_lane_type(dtype), lanes.literal_value)
    return vector(dtype, lanes), lambda *_: vector.llvm()(list(range(vector.lanes)))


@intrinsic
def select(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where the mask is set, else `b`. One of the two may be a number."""
    vector = _shared_type(a, b)
    if vector is None or mask != Vector(types.boolean, vector.lanes):
        return None
    return vector(mask, a, b), lambda context, builder, signature, values: builder.select(
        values[0], *(_broadcast(context, builder, values[i], signature.args[i], vector) for i in (1, 2))
    )


@intrinsic
def convert(_: Any, source: Any, dtype: Any) -> Any:
    """The lanes' values as `dtype`. Integers wrap, floats are truncated and must fit, masks give 0, 1."""
    target = Vector(_lane_type(dtype), source.lanes)
    if source.is_float:
        name = target.pick("fptosi", "fptoui", "fpext" if target.bits > source.bits else "fptrunc")
    elif target.is_float:
        name = source.pick("sitofp", "uitofp", None)
    else:
        name = "trunc" if target.bits < source.bits else source.pick("sext", "zext", None)
    return target(source, dtype), lambda _, builder, __, values: getattr(builder, name)(
        values[0], target.llvm()
    )


@intrinsic
def bitcast(_: Any, source: Any, dtype: Any) -> Any:
    """The same bits as lanes of `dtype`, whose number changes with their width."""
    lane = _lane_type(dtype)
    target = Vector(lane, source.lanes * source.bits // lane.bitwidth)
    return target(source, dtype), lambda _, builder, __, values: builder.bitcast(values[0], target.llvm())


@intrinsic
def window(_: Any, array: Any, start: Any, length: Any) -> Any:
    """`array.ravel()[start : start + length]` of a C-contiguous array, without the checks of a slice."""
    if array.layout != "C":
        return None
    flat = array.copy(ndim=1)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.make_array(array)(context, builder, values[0])
        view = context.make_array(flat)(context, builder)
        view.meminfo, view.parent, view.itemsize = whole.meminfo, whole.parent, whole.itemsize
        view.data, view.nitems = builder.gep(whole.data, [values[1]]), values[2]
        view.shape, view.strides = (
            cgutils.pack_array(builder, [size]) for size in (values[2], view.itemsize)
        )
        return impl_ret_borrowed(context, builder, flat, view._getvalue())

    return flat(array, types.intp, types.intp), generate


@intrinsic(prefer_literal=True)
def scratch(_: Any, like: Any, length: Any) -> Any:
    """An unset array of the type of `like` and a constant length, on the stack until the step returns.

    If all its indices turn out to be constants, LLVM keeps it in registers.
    """
    if not isinstance(length, types.IntegerLiteral) or like.ndim != 1 or like.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        view, size = context.make_array(like)(context, builder, values[0]), length.literal_value
        with builder.goto_entry_block():  # `alloca_once` would clear it, one element at a time
            memory = builder.alloca(ir.ArrayType(context.get_data_type(like.dtype), size))
        view.data, view.meminfo = builder.bitcast(memory, view.data.type), view.meminfo.type(None)
        view.nitems = context.get_constant(types.intp, size)
        view.shape = cgutils.pack_array(builder, [view.nitems])
        return view._getvalue()

    return like(like, length), generate


@intrinsic
def shuffle(_: Any, table: Any, indices: Any) -> Any:
    """Lane i is `table[indices[i] % 32]`, for two vectors of 32 int16 lanes.

    LLVM has no portable form of this that is fast, so x86 processors get their own instructions.
    """
    vector = Vector(types.int16, 32)
    if table != vector or indices != vector:
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if AVX512:
            return _call(builder, "x86.avx512.permvar.hi.512", vector.llvm(), *values)
        chosen = builder.and_(values[1], vector.llvm()([31] * 32))
        if processor_has("avx2"):
            return _shuffle_bytes(builder, values[0], chosen)
        result = vector.llvm()(ir.Undefined)
        for lane in map(_INDEX, range(32)):
            value = builder.extract_element(values[0], builder.extract_element(chosen, lane))
            result = builder.insert_element(result, value, lane)
        return result

    return vector(table, indices), generate


def _shuffle_bytes(builder: Any, table: Any, indices: Any) -> Any:
    """AVX2 picks bytes within 128 bits, and gives 0 for a negative index: ask each quarter of the table."""
    words, octets, half = table.type, ir.VectorType(ir.IntType(8), 64), ir.VectorType(ir.IntType(8), 32)
    pairs = builder.add(builder.mul(indices, words([0x0202] * 32)), words([0x0100] * 32))
    source, wanted = builder.bitcast(table, octets), builder.bitcast(pairs, octets)
    halves = [half(None), half(None)]
    for start in range(0, 64, 16):
        quarter = _shuffle(builder, source, source, 2 * list(range(start, start + 16)))
        control = builder.add(builder.xor(wanted, octets([start] * 64)), octets([0x70] * 64))
        for side in (0, 1):
            own = _shuffle(builder, control, control, range(32 * side, 32 * side + 32))
            halves[side] = builder.or_(halves[side], _call(builder, "x86.avx2.pshuf.b", half, quarter, own))
    return builder.bitcast(_shuffle(builder, halves[0], halves[1], range(64)), words)


def _rearrangement(order: Callable[[int], list[int]]) -> Any:
    """An operation that picks lanes from two vectors of n lanes laid end to end, in the order `order(n)`."""
    return _binary(
        lambda builder, vector, a, b: _shuffle(builder, a, b, order(vector.lanes)),
        result=lambda vector: Vector(vector.lane, len(order(vector.lanes))),
    )


evens = _rearrangement(lambda n: list(range(0, 2 * n, 2)))  # a0 a2 ... b0 b2 ...: real parts
odds = _rearrangement(lambda n: list(range(1, 2 * n, 2)))  # a1 a3 ... b1 b3 ...: imaginary parts
interleave = _rearrangement(lambda n: [i // 2 + i % 2 * n for i in range(2 * n)])  # a0 b0 a1 b1 ...: 2n lanes


def _define_operator(function: Any, arity: int, emit: _Emit, **options: Any) -> None:
    """Type and lower an operator directly: going through `overload` would compile a function for each use."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, operands: Any, _: Any) -> Any:
            typed = _lanewise(emit, *operands, **options) if len(operands) == arity else None
            return typed and typed[0]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _lanewise(emit, *signature.args)[1](context, builder, signature, values)

    pairs = [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)]
    for operands in pairs if arity == 2 else [(Vector,)]:
        lower_builtin(function, *operands)(lower)


for _name, _emit in {
    "add": _add,
    "sub": _instruction("sub", "sub", "fsub"),
    "mul": _instruction("mul", "mul", "fmul"),
    "truediv": _instruction(None, None, "fdiv"),
    "and": _instruction("and_", "and_", None),
    "or": _instruction("or_", "or_", None),
    "xor": _instruction("xor", "xor", None),
    "lshift": _instruction("shl", "shl", None),
    "rshift": _instruction("ashr", "lshr", None),
}.items():
    _define_operator(getattr(operator, f"__{_name}__"), 2, _emit)
    _define_operator(getattr(operator, f"__i{_name}__"), 2, _emit)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_operator(
        getattr(operator, _name),
        2,
        _comparison(_symbol),
        result=lambda vector: Vector(types.boolean, vector.lanes),
    )
_define_operator(operator.neg, 1, _negate)
_define_operator(operator.invert, 1, lambda builder, vector, a: builder.xor(a, a.type([-1] * vector.lanes)))
