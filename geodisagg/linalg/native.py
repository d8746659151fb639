"""What the compiled kernels stand on: cached compilation and raw pointers."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from numba import config, njit, types
from numba.extending import intrinsic

from ..errors import InputError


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


pointer: Any = intrinsic(_pointer)
shift: Any = intrinsic(_shift)
