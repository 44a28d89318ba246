"""Functions that only kernels call, of which numba need make no machine code.

A kernel takes in the LLVM code of all that it calls, and optimises the whole. Left to itself, numba first
optimises each such function alone and makes machine code of it, again at each level of calls.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary

_PYTHON_WRAPPER = "_ZN7cpython"  # begins the name of the function that Python calls


class _Library(JITCodeLibrary):
    """The code of one function. Unless Python can call it, it is only linked, for its callers to take in."""

    is_inner = False

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        # numba would set up its passes anew for each function that is only declared.
        defined = [function for function in module.functions if not function.is_declaration]
        super()._optimize_functions(SimpleNamespace(functions=defined))

    def _optimize_final_module(self) -> None:
        self.is_inner = not any(
            function.name.startswith(_PYTHON_WRAPPER) for function in self._final_module.functions
        )
        if not self.is_inner:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self.is_inner:
            self._finalize_dynamic_globals()
            self._finalized = True
        else:
            super()._finalize_final_module()


@contextmanager
def inner_functions_only_linked(context: Any) -> Iterator[None]:
    """Changes how numba's target context compiles. Hold numba's compiler lock, to spare others' code."""
    codegen, get_executable = context.codegen(), context.get_executable

    def executable(library: Any, description: Any, environment: Any) -> Any:
        library._ensure_finalized()
        if getattr(library, "is_inner", False):
            return object().__sizeof__  # numba wants a new built-in function, but only as a key
        return get_executable(library, description, environment)

    usual = codegen._library_class, get_executable, context.create_cfunc_wrapper
    codegen._library_class, context.get_executable = _Library, executable
    context.create_cfunc_wrapper = lambda *_, **__: None  # no C code calls them
    try:
        yield
    finally:
        codegen._library_class, context.get_executable, context.create_cfunc_wrapper = usual
