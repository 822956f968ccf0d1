"""How the kernels are compiled, and how Python hands named arrays to them cheaply."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import numba
import numpy as np
from numba.experimental import structref
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])

# The kernels are serial and release the GIL, because Numba's own threads do not survive a fork.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

# Numba renews a cached function only when its own file changes, but kernels inline code from other
# files. So the name of every cache file includes a digest of all the kernels' files.
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]


def jit(function: _Function) -> _Function:
    """Compile `function` on its first call, and cache it on disk if a folder can be written."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def jit_with_sums_in_any_order(function: _Function) -> _Function:
    """Compile a `function` whose sums may be reordered, which lets them vectorise."""
    return numba.njit(**(_OPTIONS | {"fastmath": {"contract", "reassoc"}}))(function)


def inline(function: _Function) -> _Function:
    """Compile a small `function` into the loops that call it."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


def jit_for_one_signature(function: _Function) -> _Function:
    """Compile `function` for the types of its first call, and do not check the types again.

    Numba's check takes longer than the whole work of a single environment's step. Only Python can
    call the result, and every call must pass the same types.
    """
    if numba.config.DISABLE_JIT:
        return function
    dispatcher: Any = jit(function)

    def compile_and_call(*arguments: Any) -> Any:
        compiled = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        # From here on the partial calls the compiled code directly, with no Python frame between.
        kernel.__setstate__((compiled, (), None, vars(kernel)))
        return compiled(*arguments)

    kernel: Any = wraps(function)(partial(compile_and_call))
    return cast(_Function, kernel)


@dataclass(frozen=True, eq=False)
class Struct:
    """A dataclass whose fields have the same names in Python and in compiled code.

    A field is an array, a number or another struct. Both sides share the arrays' memory, so a
    field is changed in place and never assigned. Passing a struct to a kernel costs as little as
    passing one array, however many fields it has.
    """

    def __post_init__(self) -> None:
        struct_class: Any = type(self)
        values = []
        field_types: list[Any] = []
        for name in struct_class.__match_args__:  # These are the names of the fields.
            value = getattr(self, name)
            if isinstance(value, np.ndarray):
                if not value.flags.carray:  # An unpickled array can be read-only.
                    value = np.array(value, order="C")
                    object.__setattr__(self, name, value)
                field_types.append((value.dtype, value.ndim))
            else:
                field_types.append(type(value))
            values.append(value)
        # The kernels check no types, so a struct with other types would corrupt memory.
        if _FIELD_TYPES.setdefault(struct_class, field_types) != field_types:
            raise TypeError(f"every {struct_class.__name__} must have fields of the same types")
        if not numba.config.DISABLE_JIT:
            # Numba reads these two attributes whenever the struct is passed to a kernel.
            compiled = _constructor(struct_class)(tuple(values))
            object.__setattr__(self, "_numba_type_", compiled._numba_type_)
            object.__setattr__(self, "_meminfo", compiled._meminfo)  # noqa: SLF001

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


@structref.register
class _StructType(numba.types.StructRef):  # type: ignore[misc]
    """The type that Numba gives a `Struct`."""


structref.define_boxing(_StructType, structref.StructRefProxy)
_FIELD_TYPES: dict[type, list[Any]] = {}


@cache
def _constructor(struct_class: Any) -> Callable[..., Any]:
    """Return a compiled function that makes Numba's side of a struct from its fields."""
    names = [field.name for field in fields(struct_class)]
    structref.define_constructor(struct_class, _StructType, names)

    def construct(values: tuple[Any, ...]) -> Any:
        return struct_class(*_without_reference_counts(values))

    construct.__qualname__ = f"construct_{struct_class.__name__}"  # Each has its own cache file.
    return jit_for_one_signature(construct)


@intrinsic  # type: ignore[untyped-decorator]
def _without_reference_counts(typing_context: Any, values_type: Any) -> Any:
    """Return a tuple of values whose arrays Numba treats as memory that it does not own.

    Numba would otherwise count references at every use of a field, which slows a single
    environment's step by about 5%. The Python side of the struct keeps the arrays alive, so a
    kernel must not return a field or a view of one.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = []
        for position, value_type in enumerate(values_type):
            value = builder.extract_value(arguments[0], position)
            if isinstance(value_type, numba.types.Array):
                array = context.make_array(value_type)(context, builder, value)
                array.meminfo = array.meminfo.type(None)
                value = array._getvalue()  # noqa: SLF001
            context.nrt.incref(builder, value_type, value)
            values.append(value)
        return context.make_tuple(builder, values_type, values)

    return values_type(values_type), generate
