"""What the compiled kernels stand on: cached compilation and raw pointers."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from llvmlite import ir
from numba import config, njit, types
from numba.extending import intrinsic

from ..errors import InputError

BATCH = 32  # the integers that `count_equal` compares


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, free of the GIL, and keep the machine code on disk if any folder takes it."""
    if getattr(config, "DISABLE_JIT", False):
        return _refuse_to_run
    kernel: Any = njit(nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})(function)
    # The cache uses private parts of numba. With a version that lacks them, every run compiles afresh.
    with suppress(ImportError, AttributeError, TypeError):
        from .code_cache import CodeCache

        CodeCache(function).attach_to(kernel)
    return kernel


def _refuse_to_run(*arguments: Any) -> NoReturn:
    """Take the place of a kernel when compiling is turned off. The kernels use pointers, which Python cannot run."""
    raise InputError(
        "This model needs compiled code, but the environment variable NUMBA_DISABLE_JIT turns the compiler off. "
        "Remove the variable or set it to 0, and start the program again."
    )


def _pointer(typing: Any, array: Any) -> Any:
    """The first element of a contiguous array. Loops over pointers vectorise, having no negative indices to wrap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), generate


def _shift(typing: Any, start: Any, offset: Any) -> Any:
    """A pointer moved on by a number of elements."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return start(start, types.intp), generate


def _lowest_bit(typing: Any, number: Any) -> Any:
    """The position of the lowest bit that is set in an integer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return number(number), generate


def _count_equal(typing: Any, start: Any, value: Any, length: Any) -> Any:
    """How many of ``length`` integers equal a value. A whole `BATCH` is read and compared at once."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, wanted, counted = arguments
        element = context.get_data_type(start.dtype)
        vector = ir.VectorType(element, BATCH)
        marks = ir.IntType(BATCH)
        batch = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
        one = builder.insert_element(vector(None), builder.trunc(wanted, element), marks(0))
        repeated = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), BATCH)(None))
        unwanted = builder.sub(marks(BATCH), builder.trunc(counted, marks))
        equal = builder.bitcast(builder.icmp_unsigned("==", batch, repeated), marks)
        return builder.zext(builder.ctpop(builder.shl(equal, unwanted)), ir.IntType(64))

    return types.int64(start, types.int64, types.int64), generate


count_equal: Any = intrinsic(_count_equal)
lowest_bit: Any = intrinsic(_lowest_bit)
pointer: Any = intrinsic(_pointer)
shift: Any = intrinsic(_shift)
