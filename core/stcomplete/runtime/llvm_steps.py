"""numba's compiler, without the LLVM work whose result is never run, or is run once a call.

This overrides private methods, which is why pyproject.toml bounds numba's version.
"""

from typing import Any, cast

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_WRAPPER = "_ZN7cpython"  # starts the name of the function that unpacks Python's arguments
_ENVIRONMENT = "_ZN08NumbaEnv"  # and that of a variable which numba sets for each function


class _KernelLibrary(JITCodeLibrary):
    _final_module: Any

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.name.startswith(_WRAPPER):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        cast(Any, super()).add_ir_module(ir_module)

    def _optimize_functions(self, ll_module: Any) -> None:
        """numba sets up its passes anew for each function, even one that is only declared."""
        codegen = cast(Any, self)._codegen
        if not hasattr(codegen, "_pass_builder"):  # numba 0.61
            return cast(None, cast(Any, super())._optimize_functions(ll_module))
        ll_module.data_layout = codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration and not function.name.startswith(_WRAPPER):
                passes, builder = codegen._function_pass_manager()
                passes.run(function, builder)
        return None


class _HelperLibrary(_KernelLibrary):
    """A helper never runs alone. It is optimised, and made machine code, inside each kernel."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        whole = self._final_module
        variables = (str(v) for v in whole.global_variables if v.name.startswith(_ENVIRONMENT))
        self._final_module = binding.parse_assembly("\n".join(variables))
        self._final_module.triple = whole.triple
        cast(Any, super())._finalize_final_module()
        self._final_module = whole


class LeanCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state = cast(Any, self).state
        library: Any = _HelperLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return cast(Any, super()).define_pipelines()
