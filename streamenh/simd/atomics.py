"""What threads in compiled code need to share work: atomic counts, a lock, and a call that another thread can make."""

import ctypes
import platform
import weakref

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.extending import intrinsic

from .vector import I32, Node, call_llvm

ARGUMENT_ROOM = 2048  # bytes, for those of one packed call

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


@intrinsic
def packed_call(typing: Node, work: Node, arguments: Node, room: Node) -> Node:
    """Stores the arguments at the address `room`, and returns the address of the work, both for `call_packed`."""
    called = work.get_call_type(typing, (types.int64, types.int64, *arguments), {})

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        if context.get_abi_sizeof(values[1].type) > ARGUMENT_ROOM:
            raise TypeError(f"the arguments of a kernel for strips may take {ARGUMENT_ROOM} bytes at most")
        compiled, pointer = work.dispatcher.overloads[called.args], values[1].type.as_pointer()
        builder.store(values[1], builder.inttoptr(values[2], pointer))
        context.add_linking_libs([compiled.library])
        entry = ir.Function(builder.module, _STRIP, builder.module.get_unique_name("strip"))
        entry.linkage = "internal"
        inside, (address, top, bottom) = ir.IRBuilder(entry.append_basic_block()), entry.args
        others = cgutils.unpack_tuple(inside, inside.load(inside.bitcast(address, pointer)))
        context.call_internal_no_propagate(inside, compiled.fndesc, called, [top, bottom, *others])
        inside.ret_void()
        return builder.ptrtoint(entry, _LONG)

    return types.int64(work, arguments, types.int64), lower


@intrinsic
def call_packed(_: Node, work: Node, arguments: Node, top: Node, bottom: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> None:
        entry = builder.inttoptr(values[0], _STRIP.as_pointer())
        builder.call(entry, [builder.inttoptr(values[1], _ADDRESS), *values[2:]])

    return types.void(*[types.int64] * 4), lower
