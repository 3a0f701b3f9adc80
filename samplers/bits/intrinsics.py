"""The glue that makes an LLVM vector a numba type, with operators and with rows in memory."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


class _Register(types.Type):
    """A value that exists inside kernels alone."""


_LAYOUTS: dict[str, ir.VectorType] = {}


@register_model(_Register)
class _RegisterModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LAYOUTS[numba_type.name])


def register_type(name: str, layout: ir.VectorType) -> Any:
    _LAYOUTS[name] = layout
    return _Register(name)


def instruction(signature: Any, emit: Callable[..., Any]) -> Any:
    """An intrinsic that `emit(builder, *arguments)` lowers."""
    lowering = (signature, lambda _context, builder, _signature, args: emit(builder, *args))
    # numba reads the number of arguments off the function.
    typers = (
        lambda _typing, a: lowering,
        lambda _typing, a, b: lowering,
        lambda _typing, a, b, c: lowering,
        lambda _typing, a, b, c, d: lowering,
    )
    return intrinsic(typers[len(signature.args) - 1])


def operate(operators: tuple[Any, ...], first: Any, second: Any, emit: Callable[..., Any]) -> None:
    """Give the type `first` these binary operators. An overload would compile a function for each on a first run."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, args[0], context.cast(builder, args[1], signature.args[1], second))

    for each in operators:
        type_callable(each)(lambda _typing: lambda a, _b: first if a == first else None)
        lower_builtin(each, first, types.Any)(lower)


def complement(register: Any) -> None:
    """Give the type the operator ~."""
    type_callable(operator.invert)(lambda _typing: lambda a: register if a == register else None)
    lower_builtin(operator.invert, register)(
        lambda _context, builder, _signature, args: builder.not_(args[0])
    )


def broadcast(builder: Any, value: Any, layout: ir.VectorType) -> Any:
    first = builder.insert_element(layout(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), layout.count)(None))


def element_at(context: Any, builder: Any, kind: Any, array: Any, place: Any, layout: Any) -> Any:
    """A pointer to a `layout` that begins at this element of the array."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [place]), layout.as_pointer())


def row_access(register: Any, layout: ir.VectorType, element: Any, anywhere: bool = False) -> tuple[Any, Any]:
    """`load(array, row)` and `store(array, row, value)`, for contiguous arrays. Rows count across all axes.

    If a row may begin `anywhere`, it is named by its first element.
    """

    def holds_rows(array: Any) -> bool:
        return isinstance(array, types.Array) and array.layout == "C" and array.dtype == element

    def pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if anywhere:
            return element_at(context, builder, signature.args[0], args[0], args[1], layout)
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.gep(builder.bitcast(data, layout.as_pointer()), [args[1]])

    def emit_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(pointer(context, builder, signature, args), align=element.bitwidth // 8)

    def emit_store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], pointer(context, builder, signature, args), align=element.bitwidth // 8)
        return context.get_dummy_value()

    def load(_typing: Any, array: Any, _row: Any) -> Any:
        return (register(array, types.int64), emit_load) if holds_rows(array) else None

    def store(_typing: Any, array: Any, _row: Any, _value: Any) -> Any:
        return (types.none(array, types.int64, register), emit_store) if holds_rows(array) else None

    return intrinsic(load), intrinsic(store)
