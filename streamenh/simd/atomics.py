"""What threads in compiled code need to share work: atomic counts, a lock, and a call that another thread can make."""

import ctypes
import platform
import weakref

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .compiler import signature_of
from .primitive import primitive
from .vector import I32, Node, call_llvm

_LONG, _ADDRESS, _VOID = ir.IntType(64), cgutils.voidptr_t, ir.VoidType()
_STRIP = ir.FunctionType(_VOID, [_ADDRESS, _LONG, _LONG])  # the arguments, the top and the bottom


@primitive(types.int64)
def fetch_add(builder: Node, memory: Node, at: Node, amount: Node) -> Node:
    """Adds to an int64 in one step that no other thread can split, and returns what it held."""
    return builder.atomic_rmw("add", builder.gep(memory, [at]), amount, "seq_cst")


@primitive(types.void)
def atomic_store(builder: Node, memory: Node, at: Node, value: Node) -> None:
    """A thread that sees this value also sees all that was written before it."""
    builder.atomic_rmw("xchg", builder.gep(memory, [at]), value, "seq_cst")


@primitive(types.int64)
def atomic_load(builder: Node, memory: Node, at: Node) -> Node:
    return builder.load_atomic(builder.gep(memory, [at]), "acquire", 8)


@primitive(types.void)
def pause(builder: Node) -> None:
    """For a loop that waits: it leaves the core idle for a moment."""
    machine = platform.machine().lower()
    if machine in ("x86_64", "amd64"):
        call_llvm(builder, "x86.sse2.pause", _VOID)
    elif machine in ("aarch64", "arm64"):
        call_llvm(builder, "aarch64.isb", _VOID, I32(15))  # its `yield` takes no time on most cores


class Semaphore:
    """One of Python's C locks, which needs no GIL and works on every system. It starts unsignalled."""

    def __init__(self) -> None:
        api, address, whole = ctypes.pythonapi, ctypes.c_void_p, ctypes.c_int
        self.address: int = ctypes.PYFUNCTYPE(address)(("PyThread_allocate_lock", api))()
        ctypes.PYFUNCTYPE(whole, address, whole)(("PyThread_acquire_lock", api))(self.address, 0)
        free = ctypes.PYFUNCTYPE(None, address)(("PyThread_free_lock", api))
        weakref.finalize(self, free, self.address).atexit = False  # a daemon thread may still be using it then


@primitive(types.void)
def wait_on(builder: Node, semaphore: Node) -> None:
    """Sleeps until the semaphore is signalled."""
    kind = ir.FunctionType(I32, [_ADDRESS, I32])
    acquire = cgutils.get_or_insert_function(builder.module, kind, "PyThread_acquire_lock")
    builder.call(acquire, [builder.inttoptr(semaphore, _ADDRESS), I32(1)])


@primitive(types.void)
def signal(builder: Node, semaphore: Node) -> None:
    kind = ir.FunctionType(_VOID, [_ADDRESS])
    release = cgutils.get_or_insert_function(builder.module, kind, "PyThread_release_lock")
    builder.call(release, [builder.inttoptr(semaphore, _ADDRESS)])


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


@primitive(types.void)
def call_packed(builder: Node, work: Node, arguments: Node, top: Node, bottom: Node) -> None:
    entry = builder.inttoptr(work, _STRIP.as_pointer())
    builder.call(entry, [builder.inttoptr(arguments, _ADDRESS), top, bottom])
