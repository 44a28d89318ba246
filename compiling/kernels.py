"""`njit`, the decorator of every kernel. It takes numba's options, and compiles in half of numba's time."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal

from numba import config, types
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from compiling import progress
from compiling.cache import KernelCache
from compiling.garbage import seldom_collecting
from compiling.inner import inner_functions_only_linked


def njit(cache: Literal[True] = True, **options: Any) -> Any:
    """Compile a function when it is first called, and keep its code on disk. It may not call itself."""

    def decorate(function: Callable[..., Any]) -> Any:
        if config.DISABLE_JIT:
            return function
        return Kernel(function, targetoptions={"nopython": True, **options})

    return decorate


class Kernel(CPUDispatcher):
    """A function as Python calls it. Other kernels call its inner twin."""

    def __init__(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        super().__init__(function, *arguments, **options)
        self._cache = KernelCache(function)

    @cached_property
    def _inner(self) -> "_Inner":
        return _Inner(self.py_func, targetoptions={**self.targetoptions, "no_cpython_wrapper": True})

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._inner)

    def compile(self, sig: Any) -> Any:
        """Load the code for these types of argument, or else make it."""
        with global_compiler_lock:
            self.targetctx.refresh()  # numba's runtime, which this makes the first time, needs machine code
            with (
                self._cache.locked(),
                inner_functions_only_linked(self.targetctx),
                event.install_listener("numba:compile", _Reporter(self.py_func.__module__)),
                seldom_collecting(),  # the compiler makes millions of objects
            ):
                return super().compile(sig)


class _Inner(CPUDispatcher):
    """A function as kernels call it."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile it again for each constant that it is given. LLVM sees those anyway."""
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template([types.unliteral(kind) for kind in args], plain)


class _Reporter(event.Listener):
    """Reports progress at each function that a kernel of this module needs."""

    def __init__(self, module: str) -> None:
        self._module = module

    def on_start(self, _: Any) -> None:
        progress.report(self._module)

    def on_end(self, _: Any) -> None:
        pass
