"""numba's compiler, less the work that kernels have no use for. It halves a first compile.

Kernels are plain arithmetic on pointers, with no closure, array or literal to rewrite. And most
of their functions are only ever called from others, so they need no machine code of their own.

This is the only file that patches numba's internals. If it fails, even as it is imported, `cache`
compiles again without it.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numba import njit, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.typed_passes import NativeLowering

_NEEDLESS_PASSES = {
    "DeadBranchPrune",
    "FindLiterallyCalls",
    "GenericRewrites",
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "RewriteDynamicRaises",
    "RewriteSemanticConstants",
    "WithLifting",
}


@register_pass(mutates_CFG=True, analysis_only=False)
class _LinkOnlyLowering(NativeLowering):
    """Leaves optimising and code generation to the function that this one is linked into."""

    _name = "predprey_link_only_lowering"

    def run_pass(self, state: Any) -> bool:
        """Lower a function to LLVM code, with numba's optimising and compiling turned off."""
        library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        state.library = library
        state.flags.no_compile = True
        super().run_pass(state)
        # numba files a compiled function under its entry point, which must be a built-in method.
        # This function has none, so a method that is never called stands in.
        stand_in = [state.func_id].copy
        state.targetctx.insert_user_function(stand_in, state.cr.fndesc, [library])
        state.cr = state.cr._replace(cfunc=stand_in)
        return True


class _PartCompiler(CompilerBase):
    """Compiles a part to machine code. `lowering` is the pass that emits its LLVM code."""

    lowering: type = NativeLowering

    def define_pipelines(self) -> list[PassManager]:
        """Return numba's usual passes, less the needless ones, and with this class's lowering."""
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (self.lowering if each is NativeLowering else each, description)
            for each, description in pipeline.passes
            if each.__name__ not in _NEEDLESS_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class _LinkOnlyCompiler(_PartCompiler):
    """Compiles a function only as far as LLVM code, to be linked into the parts that call it."""

    lowering = _LinkOnlyLowering


# Kernels allocate nothing, so they need none of numba's reference counting.
PART_OPTIONS = {"_nrt": False, "pipeline_class": _PartCompiler}


def link_only_dispatcher(function: Callable[..., object], options: Mapping[str, Any]) -> object:
    """Return numba's dispatcher for a function that is only called from other kernel functions.

    A dispatcher is numba's wrapper that compiles a function on demand. This one makes no machine
    code of its own, and none of the wrappers through which Python or C could call it.
    """
    internal: dict[str, Any] = {
        "_nrt": False,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "pipeline_class": _LinkOnlyCompiler,
    }
    dispatcher: Any = njit(**options, **internal)(function)
    find_template = dispatcher.get_call_template

    def without_literals(arguments: Sequence[types.Type], keywords: Mapping[str, object]) -> object:
        """Look up a call by the plain types of its arguments, such as int64 for the constant 3.

        Left alone, numba compiles a function again for each constant that it is called with.
        """
        return find_template(tuple(map(types.unliteral, arguments)), keywords)

    dispatcher.get_call_template = without_literals
    return dispatcher
