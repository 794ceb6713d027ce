"""Numbers that hold several values side by side, one in each lane of a vector register.

A kernel does arithmetic on them as on floats and complex numbers, and so solves one problem in each lane. It chooses
with `where` in place of `if`. No lane's result depends on another lane. A width of 1 gives ordinary scalar code.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    make_attribute_wrapper,
    models,
    overload_method,
    register_model,
    type_callable,
)
from numba.np.arrayobj import populate_array

# For type hints: such a number, and an array of them.
Lanes: TypeAlias = Any
LaneArray: TypeAlias = Any
# numba knows a tuple's length when it compiles, so a kernel is given the lanes' numbers to set the width.
WIDE, SCALAR = tuple(range(8)), (0,)

_ALIGNMENT = 64
# In generated code, a number is its real part and, unless it is real, its imaginary part.
_Parts: TypeAlias = tuple[Any, ...]


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}({width})")

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if _common(self, other) == self else None


class _Mask(_Vector):
    pass


class _Real(_Vector):
    pass


class _Complex(_Vector):
    pass


def _common(*kinds: Any) -> Any:
    """Return the type that holds all of these numbers, if one of them has lanes."""
    widths = {kind.width for kind in kinds if isinstance(kind, _Vector)}
    if len(widths) != 1 or not all(isinstance(kind, _Real | _Complex | types.Number) for kind in kinds):
        return None
    return (_Complex if any(isinstance(kind, _Complex | types.Complex) for kind in kinds) else _Real)(*widths)


def _register_type(element: Any, width: int) -> Any:
    return ir.VectorType(element, width) if width > 1 else element


register_model(_Mask)(lambda dmm, kind: models.PrimitiveModel(dmm, kind, _register_type(ir.IntType(1), kind.width)))
register_model(_Real)(lambda dmm, kind: models.PrimitiveModel(dmm, kind, _register_type(ir.DoubleType(), kind.width)))
register_model(_Complex)(
    lambda dmm, kind: models.StructModel(dmm, kind, [(part, _Real(kind.width)) for part in ("real", "imag")])
)
make_attribute_wrapper(_Complex, "real", "real")
make_attribute_wrapper(_Complex, "imag", "imag")


def _split(context: Any, builder: Any, kind: Any, value: Any, width: int) -> _Parts:
    if isinstance(kind, _Complex):
        return tuple(builder.extract_value(value, part) for part in range(2))
    if isinstance(kind, _Vector):
        return (value,)
    if isinstance(kind, types.Complex):
        scalars = [builder.extract_value(value, part) for part in range(2)]
    else:
        scalars = [context.cast(builder, value, kind, types.float64)]
    return tuple(_repeated(builder, scalar, width) for scalar in scalars)


def _repeated(builder: Any, scalar: Any, width: int) -> Any:
    if width == 1:
        return scalar
    first = builder.insert_element(ir.VectorType(scalar.type, width)(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))


def _both(parts: _Parts) -> _Parts:
    return (*parts, parts[0].type(None))[:2]


def _joined(builder: Any, kind: Any, parts: _Parts) -> Any:
    return cgutils.make_anonymous_struct(builder, _both(parts)) if isinstance(kind, _Complex) else parts[0]


def _lowering(build: Callable[..., _Parts]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = signature.return_type.width
        operands = (_split(context, builder, *each, width) for each in zip(signature.args, values, strict=True))
        return _joined(builder, signature.return_type, build(builder, *operands))

    return generate


@lower_cast(types.Number, _Vector)  # type: ignore[untyped-decorator]
@lower_cast(_Real, _Complex)  # type: ignore[untyped-decorator]
def _widened(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _joined(builder, target, _split(context, builder, source, value, target.width))


def _unary(function: Any, build: Callable[..., _Parts], kind: type[_Vector]) -> None:
    type_callable(function)(lambda _: lambda value: value if isinstance(value, kind) else None)
    lower_builtin(function, kind)(_lowering(build))


def _binary(functions: list[Any], build: Callable[..., _Parts], result: Callable[[Any, Any], Any] = _common) -> None:
    for function in functions:
        type_callable(function)(lambda _: lambda left, right: result(left, right))
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(function, *kinds)(_lowering(build))


def _if_real(result: type[_Vector]) -> Callable[[Any, Any], Any]:
    return lambda *kinds: result(common.width) if isinstance(common := _common(*kinds), _Real) else None


def _sum(builder: Any, left: _Parts, right: _Parts) -> _Parts:
    return *map(builder.fadd, left, right), *left[len(right) :], *right[len(left) :]


def _negated(builder: Any, value: _Parts) -> _Parts:
    return tuple(map(builder.fneg, value))


def _product(builder: Any, left: _Parts, right: _Parts) -> _Parts:
    terms = tuple(builder.fmul(one, other) for one in left for other in right)
    return terms if len(terms) < 4 else (builder.fsub(terms[0], terms[3]), builder.fadd(terms[1], terms[2]))


def _root(builder: Any, value: _Parts) -> _Parts:
    kind = value[0].type
    name = f"llvm.sqrt.v{kind.count}f64" if isinstance(kind, ir.VectorType) else "llvm.sqrt.f64"
    return (builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name), value),)


def _comparison(sign: str) -> Callable[..., _Parts]:
    return lambda builder, left, right: (builder.fcmp_ordered(sign, *left, *right),)


def _choice(builder: Any, mask: _Parts, chosen: _Parts, other: _Parts) -> _Parts:
    return tuple(builder.select(*mask, *pair) for pair in zip(_both(chosen), _both(other), strict=True))


_binary([operator.add, operator.iadd], _sum)
_binary([operator.sub, operator.isub], lambda builder, left, right: _sum(builder, left, _negated(builder, right)))
_binary([operator.mul, operator.imul], _product)
_binary([operator.truediv], lambda builder, left, right: (builder.fdiv(*left, *right),), _if_real(_Real))
_binary([complex], lambda _, real, imaginary: (*real, *imaginary), _if_real(_Complex))
for _function, _sign in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _binary([_function], _comparison(_sign), _if_real(_Mask))
_binary(
    [operator.and_],
    lambda builder, left, right: (builder.and_(*left, *right),),
    lambda left, right: left if isinstance(left, _Mask) and left == right else None,
)
_unary(operator.invert, lambda builder, mask: (builder.not_(*mask),), _Mask)
_unary(operator.neg, _negated, _Real)
_unary(math.sqrt, _root, _Real)
overload_method(_Complex, "conjugate", inline="always")(lambda value: lambda value: complex(value.real, -value.imag))


@intrinsic  # type: ignore[untyped-decorator]
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Return `chosen` in the lanes where a comparison held, and `other` in the rest."""
    if not isinstance(mask, _Mask):  # as while numba is still working out the types
        return None
    return _common(_Real(mask.width), chosen, other)(mask, chosen, other), _lowering(_choice)


@intrinsic  # type: ignore[untyped-decorator]
def in_any(_: Any, mask: Any) -> Any:
    """Return whether a comparison held in any lane."""
    if not isinstance(mask, _Mask):
        return None
    bits = ir.IntType(mask.width)
    return types.boolean(mask), lambda _, builder, __, values: builder.icmp_unsigned(
        "!=", builder.bitcast(values[0], bits), bits(0)
    )


@intrinsic  # type: ignore[untyped-decorator]
def zero_of(_: Any, array: Any) -> Any:
    """Return a zero of the kind that the array holds, to start a sum with."""
    return array.dtype(array), lambda context, *_: context.get_constant_null(array.dtype)


def _allocator(element: type[_Vector], floats: int) -> Any:
    def typed(_: Any, lanes: Any, shape: Any) -> Any:
        result = types.Array(element(len(lanes)), len(shape), "C")

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lengths, steps = cgutils.unpack_tuple(builder, values[1]), [cgutils.intp_t(8 * floats * len(lanes))]
            for length in reversed(lengths):
                steps.insert(0, builder.mul(steps[0], length))
            memory, array = context.nrt.meminfo_alloc_aligned(builder, steps[0], _ALIGNMENT), context.make_array(result)
            made = array(context, builder)
            data = builder.bitcast(context.nrt.meminfo_data(builder, memory), made.data.type)
            cgutils.memset(builder, data, steps[0], 0)
            populate_array(made, data=data, shape=lengths, strides=steps[1:], itemsize=steps[-1], meminfo=memory)
            return made._getvalue()

        return result(lanes, types.UniTuple(types.intp, len(shape))), generate

    return intrinsic(typed)


# Each takes WIDE or SCALAR and a shape, and returns an array of zeros.
real_lanes, complex_lanes = _allocator(_Real, 1), _allocator(_Complex, 2)


@intrinsic  # type: ignore[untyped-decorator]
def floats_of(_: Any, array: Any) -> Any:
    """Return an array's memory as floats (element, part, lane), to move values in and out. It keeps no array alive."""
    result, width = types.Array(types.float64, 3, "C"), array.dtype.width
    parts = 2 if isinstance(array.dtype, _Complex) else 1

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        view = context.make_array(result)(context, builder)
        shape = [source.nitems, cgutils.intp_t(parts), cgutils.intp_t(width)]
        steps = [cgutils.intp_t(step) for step in (8 * parts * width, 8 * width, 8)]
        data = builder.bitcast(source.data, view.data.type)
        populate_array(view, data=data, shape=shape, strides=steps, itemsize=steps[-1], meminfo=None)
        return view._getvalue()

    return (result(array), generate) if array.layout == "C" else None
