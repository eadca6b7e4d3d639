"""Eight doubles at a time.

The kernels' loops are short, often 15 values. A compiler's own vector loops leave those to scalar code, so
the hot ones are written on `Lanes`, which LLVM maps to whatever vector unit the machine has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from simstudy.solvers.constants import WIDTH

intrinsic: Any = extending.intrinsic  # its own types count the hidden first argument

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS = ("reassoc", "contract", "nsz")


class Lanes(types.Type):
    """Eight doubles that take part in arithmetic with each other and with numbers."""


lanes = Lanes("lanes")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _DOUBLES:
        return value
    empty = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}")
    return builder.call(
        function, arguments, fastmath=_FLAGS if result in (_DOUBLES, _DOUBLES.element) else ()
    )


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    return builder.bitcast(first, _DOUBLES.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The eight values from position `start` of a contiguous array, counted as if it were flat."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8, typ=_DOUBLES)

    return lanes(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return types.void(array, types.intp, lanes), emit


def _lanewise(emit: Callable[..., Any], result: Any = lanes) -> Any:
    """Make a function of up to three lanes or numbers from one that emits its instructions."""

    def typed(*kinds: Any) -> Any:
        def spread_and_emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(builder, *(_spread(builder, value) for value in values))

        return result(*(kind if kind == lanes else types.float64 for kind in kinds)), spread_and_emit

    by_count = {
        2: lambda _, a: typed(a),
        3: lambda _, a, b: typed(a, b),
        4: lambda _, a, b, c: typed(a, b, c),
    }
    return intrinsic(by_count[emit.__code__.co_argcount])


def _define_operator(symbol: Any, instruction: str) -> None:
    pairs = [(lanes, lanes), (lanes, types.float64), (types.float64, lanes)]
    infer_global(symbol)(type("Operator", (ConcreteTemplate,), {"cases": [lanes(*pair) for pair in pairs]}))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, value) for value in values), flags=_FLAGS)

    for pair in pairs:
        lower_builtin(symbol, *pair)(emit)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _reduction(name: str, start: float) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        return _call(builder, f"vector.reduce.{name}.v8f64", _DOUBLES.element, _DOUBLES.element(start), x)

    return _lanewise(emit, types.float64)


def _power_of_two(builder: Any, k: Any) -> Any:
    biased = builder.add(builder.fptosi(k, _INTEGERS), _INTEGERS(1023))
    return builder.bitcast(builder.shl(biased, _INTEGERS(52)), _DOUBLES)


broadcast = _lanewise(lambda builder, x: x)
total = _reduction("fadd", 0.0)
product = _reduction("fmul", 1.0)
largest = _lanewise(
    lambda builder, x: _call(builder, "vector.reduce.fmax.v8f64", _DOUBLES.element, x), types.float64
)
absolute = _lanewise(lambda builder, x: _call(builder, "fabs.v8f64", _DOUBLES, x))
rounded = _lanewise(lambda builder, x: _call(builder, "rint.v8f64", _DOUBLES, x))
power_of_two = _lanewise(_power_of_two)
larger = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
if_positive = _lanewise(
    lambda builder, x, a, b: builder.select(builder.fcmp_ordered(">", x, _DOUBLES(0)), a, b)
)
