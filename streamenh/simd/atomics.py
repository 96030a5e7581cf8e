"""What threads in compiled code need to share work: atomic counts, a lock, and a call that another thread can make."""

import ctypes
import platform
import weakref

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.extending import intrinsic

from .compiler import signature_of
from .vector import I32, Node, call_llvm

_LONG, _ADDRESS, _VOID = ir.IntType(64), cgutils.voidptr_t, ir.VoidType()
_STRIP = ir.FunctionType(_VOID, [_ADDRESS, _LONG, _LONG])  # the arguments, the top and the bottom


def _place(context: Node, builder: Node, memory: Node, values: Node) -> Node:
    return builder.gep(context.make_array(memory)(context, builder, values[0]).data, [values[1]])


@intrinsic
def fetch_add(_: Node, memory: Node, at: Node, amount: Node) -> Node:
    """Adds to an int64 in one step that no other thread can split, and returns what it held."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        return builder.atomic_rmw("add", _place(context, builder, memory, values), values[2], "seq_cst")

    return signature(types.int64, memory, types.intp, types.int64), lower


@intrinsic
def atomic_store(_: Node, memory: Node, at: Node, value: Node) -> Node:
    """A thread that sees this value also sees all that was written before it."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> None:
        builder.atomic_rmw("xchg", _place(context, builder, memory, values), values[2], "seq_cst")

    return signature(types.void, memory, types.intp, types.int64), lower


@intrinsic
def atomic_load(_: Node, memory: Node, at: Node) -> Node:
    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        return builder.load_atomic(_place(context, builder, memory, values), "acquire", 8)

    return signature(types.int64, memory, types.intp), lower


@intrinsic
def pause(_: Node) -> Node:
    """For a loop that waits: it leaves the core idle for a moment."""

    def lower(_context: Node, builder: Node, _signature: Node, _values: Node) -> None:
        machine = platform.machine().lower()
        if machine in ("x86_64", "amd64"):
            call_llvm(builder, "x86.sse2.pause", _VOID)
        elif machine in ("aarch64", "arm64"):
            call_llvm(builder, "aarch64.isb", _VOID, I32(15))  # its `yield` takes no time on most cores

    return types.void(), lower


class Semaphore:
    """One of Python's C locks, which needs no GIL and works on every system. It starts unsignalled."""

    def __init__(self) -> None:
        api, address, whole = ctypes.pythonapi, ctypes.c_void_p, ctypes.c_int
        self.address: int = ctypes.PYFUNCTYPE(address)(("PyThread_allocate_lock", api))()
        ctypes.PYFUNCTYPE(whole, address, whole)(("PyThread_acquire_lock", api))(self.address, 0)
        free = ctypes.PYFUNCTYPE(None, address)(("PyThread_free_lock", api))
        weakref.finalize(self, free, self.address).atexit = False  # a daemon thread may still be using it then


@intrinsic
def wait_on(_: Node, semaphore: Node) -> Node:
    """Sleeps until the semaphore is signalled."""

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> None:
        kind = ir.FunctionType(I32, [_ADDRESS, I32])
        acquire = cgutils.get_or_insert_function(builder.module, kind, "PyThread_acquire_lock")
        builder.call(acquire, [builder.inttoptr(values[0], _ADDRESS), I32(1)])

    return types.void(types.int64), lower


@intrinsic
def signal(_: Node, semaphore: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> None:
        kind = ir.FunctionType(_VOID, [_ADDRESS])
        release = cgutils.get_or_insert_function(builder.module, kind, "PyThread_release_lock")
        builder.call(release, [builder.inttoptr(values[0], _ADDRESS)])

    return types.void(types.int64), lower


def _strip_function(builder: Node, work: Node) -> Node:
    """All compiled code is in one namespace, so a kernel that is loaded can be called by its name."""
    function = work.dispatcher.py_func
    return cgutils.get_or_insert_function(
        builder.module, _STRIP, f"strip.{function.__module__}.{function.__qualname__}"
    )


@intrinsic
def export(typing: Node, work: Node) -> Node:
    """Compiles a kernel for `packed_call`."""
    called = work.get_call_type(typing, signature_of(work.dispatcher.py_func), {})

    def lower(context: Node, builder: Node, _signature: Node, _values: Node) -> None:
        compiled, entry = work.dispatcher.overloads[called.args], _strip_function(builder, work)
        context.add_linking_libs([compiled.library])
        pointer = context.get_value_type(types.BaseTuple.from_types(called.args[2:])).as_pointer()
        inside, (address, top, bottom) = ir.IRBuilder(entry.append_basic_block()), entry.args
        others = cgutils.unpack_tuple(inside, inside.load(inside.bitcast(address, pointer)))
        context.call_internal_no_propagate(inside, compiled.fndesc, called, [top, bottom, *others])
        inside.ret_void()

    return types.void(work), lower


@intrinsic
def packed_call(_: Node, work: Node, _arguments: Node) -> Node:
    """The addresses of an exported kernel, and of its arguments on the stack, for `call_packed`."""

    def lower(context: Node, builder: Node, signature: Node, values: Node) -> Node:
        pointers = _strip_function(builder, work), cgutils.alloca_once_value(builder, values[1])
        return context.make_tuple(builder, signature.return_type, [builder.ptrtoint(each, _LONG) for each in pointers])

    arguments = types.BaseTuple.from_types(signature_of(work.dispatcher.py_func)[2:])
    return types.UniTuple(types.int64, 2)(work, arguments), lower


@intrinsic
def call_packed(_: Node, work: Node, arguments: Node, top: Node, bottom: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> None:
        entry = builder.inttoptr(values[0], _STRIP.as_pointer())
        builder.call(entry, [builder.inttoptr(values[1], _ADDRESS), *values[2:]])

    return types.void(*[types.int64] * 4), lower
