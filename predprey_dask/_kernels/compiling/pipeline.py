"""numba's compiler, less the work that kernels have no use for.

Kernels are plain arithmetic on pointers. They have no closure, array or literal to rewrite, no
references to count, and no debugger to inform. And most of their functions are *link-only*: they
are only ever called from others, so they need no machine code of their own.

numba compiles a function in passes. It turns the bytecode into statements, gives each assignment a
variable of its own (static single assignment, or SSA), infers the types, and *lowers* the
statements to LLVM code, which it keeps in a *library*. The classes below follow that order.

This is the only file that patches numba's internals. If it fails, even as it is imported, `cache`
compiles again without it.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from graphlib import TopologicalSorter
from typing import Any

from llvmlite import binding, ir
from numba import njit, types
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.ir import Assign
from numba.core.ir_utils import build_definitions
from numba.core.lowering import Lower
from numba.core.ssa import reconstruct_ssa
from numba.core.transforms import canonicalize_cfg
from numba.core.typed_passes import (
    NativeLowering,
    NoPythonBackend,
    NopythonTypeInference,
    PreLowerStripPhis,
)
from numba.core.untyped_passes import FixupArgs, TranslateByteCode

from .block_types import Builder, Context, Value

_OPTIMISATION_LEVEL = 3  # the highest of LLVM, which is also what numba uses


@register_pass(mutates_CFG=True, analysis_only=False)
class _SingleAssignment(FunctionPass):
    """Puts a function into SSA form, without working out how long each variable lives."""

    _name = "predprey_single_assignment"

    def __init__(self) -> None:
        """Do nothing more than the base class, which declares this method abstract."""
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        """Give each loop one branch back to its start, and each assignment its own variable."""
        state.func_ir.blocks = canonicalize_cfg(state.func_ir.blocks)
        state.func_ir = reconstruct_ssa(state.func_ir)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


@cache
def _remembering(typing_context: Context) -> Context:
    """Return a copy of numba's typing context that works out each answer only once.

    Left alone, numba tries all its rules for `+`, those for arrays and dates included, for each
    sum in the source, and again in every round of inference.
    """
    type_of_function = cache(typing_context.resolve_value_type)
    signature_of = cache(lambda *call: typing_context.resolve_function_type(*call, {}))

    def resolve_value_type(value: object) -> object:
        """Return the type of a constant. Numbers are not remembered, since 1 equals 1.0."""
        if callable(value):
            return type_of_function(value)
        return typing_context.resolve_value_type(value)

    def resolve_function_type(
        function: object, arguments: Sequence[types.Type], keywords: Mapping[str, types.Type]
    ) -> object:
        """Return the signature of a call, given the types of its function and its arguments."""
        if keywords:
            return typing_context.resolve_function_type(function, arguments, keywords)
        return signature_of(function, tuple(arguments))

    remembering = copy.copy(typing_context)
    remembering.resolve_value_type = resolve_value_type
    remembering.resolve_function_type = resolve_function_type
    remembering.resolve_getattr = cache(typing_context.resolve_getattr)
    remembering.resolve_setitem = cache(typing_context.resolve_setitem)
    return remembering


def _emit_call(
    context: Context,
    builder: Builder,
    description: Any,
    arguments: Sequence[Value],
    attributes: Sequence[str] = (),
) -> Value:
    """Emit a call of the kernel function that numba's `description` is of, and return its result.

    numba's functions store their result and any exception through two leading pointers. Kernels
    raise no exceptions, so the test for one is left out. It would be a quarter of all LLVM code.
    """
    function = context.declare_function(builder.module, description)
    result, exception = (
        cgutils.alloca_once(builder, arg.type.pointee) for arg in function.args[:2]
    )
    builder.store(result.type.pointee(None), result)  # so that no loop carries the last one over
    values = context.get_arg_packer(description.argtypes).as_arguments(builder, arguments)
    builder.call(function, [result, exception, *values], attrs=tuple(attributes))
    return context.get_returned_value(builder, description.restype, builder.load(result))


class _KernelLower(Lower):
    """Emits the LLVM code of one function."""

    def lower_inst(self, statement: Any) -> None:
        """Emit a statement. Most are assignments, which numba would also put into words for a log.

        The name of a kernel function needs no value, since its type says which function it is.
        """
        if not isinstance(statement, Assign):
            super().lower_inst(statement)
            return
        value_type = self.typeof(statement.target.name)
        if isinstance(value_type, types.Dispatcher):
            value = self.context.get_dummy_value()
        else:
            value = self.lower_assign(value_type, statement)
        self.storevar(value, statement.target.name)

    def lower_binop(self, result_type: types.Type, expression: Any, operator: object) -> Value:
        """Emit an operation on two values, without seeking a special form for a constant one."""
        context, signature = self.context, self.fndesc.calltypes[expression]
        left = self._cast_var(expression.lhs, signature.args[0])
        right = self._cast_var(expression.rhs, signature.args[1])
        function = context.typing_context.resolve_value_type(operator)
        exact = context.typing_context.resolve_function_type(function, signature.args, {})
        result = context.get_function(function, exact)(self.builder, (left, right))
        return context.cast(self.builder, result, signature.return_type, result_type)

    def alloca_lltype(self, name: str, lltype: ir.Type, datamodel: object = None) -> Value:
        """Make room for a variable on the stack, without describing it for a debugger."""
        return cgutils.alloca_once(self.builder, lltype, name=name)

    def storevar(self, value: Value, name: str, argidx: int | None = None) -> None:
        """Assign to a variable, without releasing its old value or telling a debugger."""
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def create_cfunc_wrapper(self) -> None:
        """Emit the function by which C calls a part, without the code that reports exceptions."""
        context, description = self.context, self.fndesc
        module = context.create_module("wrapper")
        argument_types = [context.get_value_type(each) for each in description.argtypes]
        kind = ir.FunctionType(context.get_value_type(description.restype), argument_types)
        wrapper = ir.Function(module, kind, description.llvm_cfunc_wrapper_name)
        builder = ir.IRBuilder(wrapper.append_basic_block())
        result = _emit_call(context, builder, description, wrapper.args, ["noinline"])
        builder.ret(result)
        self.library.add_ir_module(module)


class _LinkOnlyLibrary(JITCodeLibrary):
    """Holds the LLVM code of a link-only function, and the list of the libraries that it calls."""

    def add_ir_module(self, module: ir.Module) -> None:
        """Simplify the function's code, and keep it in the form in which parts link it.

        With less simplifying before a function is inlined, some loops are not vectorised. The
        linkage "linkonce_odr" lets LLVM drop a function once all its calls are inlined.
        """
        names = []
        for function in module.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"
                names.append(function.name)
        self._shared_module = binding.parse_assembly(cgutils.normalize_ir_text(str(module)))
        self._shared_module.verify()
        for name in names:
            options = binding.create_pipeline_tuning_options(speed_level=_OPTIMISATION_LEVEL)
            passes = binding.create_pass_builder(self.codegen._tm, options)
            passes.getFunctionPassManager().run(self._shared_module.get_function(name), passes)

    def finalize(self) -> None:
        """Leave linking, optimising and code generation to the parts that call this function."""
        self._finalized = True


def _with_callees(libraries: Sequence[Any]) -> list[Any]:
    """Return these libraries and all that they call, directly or not, each once.

    The linker drops a function that nothing calls yet, so callers go before their callees.
    """
    callees: dict[Any, list[Any]] = {}
    waiting = list(libraries)
    while waiting:
        library = waiting.pop()
        if library not in callees:
            callees[library] = library._linking_libraries
            waiting += library._linking_libraries
    return list(TopologicalSorter(callees).static_order())[::-1]


class _PartLibrary(JITCodeLibrary):
    """Holds the code of a part, into which each function that it needs is linked just once."""

    def finalize(self) -> None:
        """Link in all that the part calls, and make the machine code."""
        self._linking_libraries = _with_callees(self._linking_libraries)
        super().finalize()


@register_pass(mutates_CFG=True, analysis_only=False)
class _PartLowering(NativeLowering):
    """Lowers a part into a library that numba can cache."""

    _name = "predprey_part_lowering"
    lowering_class = _KernelLower
    library_class: type = _PartLibrary

    def run_pass(self, state: Any) -> bool:
        """Turn the joins of SSA form, called phi nodes, into assignments, and emit LLVM code."""
        state.func_ir = PreLowerStripPhis()._strip_phi_nodes(state.func_ir)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        super().run_pass(state)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _LinkOnlyLowering(_PartLowering):
    """Lowers a link-only function."""

    _name = "predprey_link_only_lowering"
    library_class = _LinkOnlyLibrary

    def run_pass(self, state: Any) -> bool:
        """Lower a function to LLVM code, and let other functions call it."""
        state.flags.no_compile = True
        super().run_pass(state)
        description, needed = state.cr.fndesc, _with_callees([state.library])

        def call(context: Context, builder: Builder, _: object, values: Sequence[Value]) -> Value:
            """Emit a call of this function, and list the libraries that it needs.

            Those of its callees are listed too, for a caller that numba's own compiler links.
            """
            context.add_linking_libs(needed)
            return _emit_call(context, builder, description, values)

        # numba files a compiled function under its entry point, which must be a built-in method.
        # This function has none, so a method that is never called stands in.
        stand_in = [state.func_id].copy
        state.targetctx.insert_func_defn([(call, stand_in, description.argtypes)])
        state.cr = state.cr._replace(cfunc=stand_in)
        return True


def _pipelines(state: Any, lowering: type) -> list[PassManager]:
    """Return the passes that a kernel function needs, and have them remember types."""
    state.typingctx = state.targetctx.typing_context = _remembering(state.typingctx)
    pipeline = PassManager("predprey")
    analysis = TranslateByteCode, FixupArgs, _SingleAssignment, NopythonTypeInference
    for each in (*analysis, lowering, NoPythonBackend):
        pipeline.add_pass(each, each.__name__)
    pipeline.finalize()
    return [pipeline]


class _PartCompiler(CompilerBase):
    """Compiles a part to machine code."""

    def define_pipelines(self) -> list[PassManager]:
        """Return the passes, which start with no types remembered.

        As numba types a call of `max`, say, it also notes which code to use for it. If the user's
        own functions were compiled since the last part, that note may be of code with fast-math.
        """
        _remembering.cache_clear()
        return _pipelines(self.state, _PartLowering)


class _LinkOnlyCompiler(CompilerBase):
    """Compiles a function only as far as LLVM code, to be linked into the parts that call it."""

    def define_pipelines(self) -> list[PassManager]:
        return _pipelines(self.state, _LinkOnlyLowering)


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
