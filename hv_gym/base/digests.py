"""A digest of a user's object, which changes with its code and its state and with nothing else.

A pickle would not serve. It differs from one process to the next, and of a function that can be
imported it holds only the name. So a value is taken apart into the parts that decide what it does,
and its digest is the hash of their digests. `source_code` describes the code of one function.

Stored files hold these digests. The parts of each kind of value, and their order, must not change.
"""

import copyreg
import dataclasses
import enum
import hashlib
import random
import re
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from hv_gym.base.source_code import describe_code

DIGEST_DIGITS = 32
SCALAR_TYPES = str | bytes | int | float | complex | np.generic | np.dtype | None
GENERATOR_TYPES = random.Random | np.random.Generator | np.random.RandomState

_DIGEST_FORMAT = re.compile(r"(source|bytecode-\d+\.\d+):[0-9a-f]{32}")
_PICKLE_PROTOCOL = 4
_LIBRARY_FOLDERS: tuple[str | Path, ...] = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
    Path(__file__).parents[1],  # This is hv-gym, which may be installed anywhere.
)
# Python's abstract classes and protocols keep these attributes in each subclass.
_BOOKKEEPING = ("_abc_impl", "_is_protocol", "_is_runtime_protocol")


def digest_of(value: object) -> str:
    """Return a digest of the code and the attributes of `value`, and of the globals that it uses.

    The user's functions and classes count by their code, and those of libraries by their names.
    Comments, docstrings, annotations, layout and the names of local variables do not count.

    The digest begins with ``source:``, and is then the same under every version of Python. If some
    function has no source, as after `exec`, it begins with the likes of ``bytecode-3.11:``. Two
    digests that begin differently say nothing about each other: see `basis_of`.
    """
    return Digester(value).digest()


def basis_of(digest: object) -> str | None:
    """Return what a `digest` was made from, such as "source", or None if it is no such digest."""
    if not isinstance(digest, str):
        return None
    match = _DIGEST_FORMAT.fullmatch(digest)
    return None if match is None else match[1]


class Digester:
    """Computes one digest of some values. To digest more kinds of value, override `parts`.

    The modules that define the values count as the user's, even if they are installed.
    """

    def __init__(self, *values: object) -> None:
        self.values = values
        # Keeping the visited values alive stops Python from reusing their ids.
        self.visited: list[object] = []
        self.own_modules = {_defining_module(value) for value in values}
        self._hashes_by_id: dict[int, bytes] = {}
        self._has_all_sources = True

    def digest(self) -> str:
        """Return the digest, as `digest_of` describes it."""
        digits = self.hash(self.values).hex()[:DIGEST_DIGITS]
        if self._has_all_sources:
            return f"source:{digits}"
        return f"bytecode-{sys.version_info.major}.{sys.version_info.minor}:{digits}"

    def hash(self, value: Any) -> bytes:
        """Return the hash of a scalar, or else the hash of the hashes of the value's parts."""
        if isinstance(value, bytes):
            return _sha256(value)
        if isinstance(value, SCALAR_TYPES):
            return _sha256(self.scalar_text(value).encode())
        if id(value) not in self._hashes_by_id:
            self.visited.append(value)
            self._hashes_by_id[id(value)] = b"a cycle"  # This stands for a value within its parts.
            part_hashes = [self.hash(part) for part in self.parts(value)]
            if isinstance(value, set | frozenset):
                part_hashes.sort()
            self._hashes_by_id[id(value)] = _sha256(b"".join(part_hashes))
        return self._hashes_by_id[id(value)]

    def scalar_text(self, value: Any) -> str:
        """Return the text that stands for a number, a string or the like."""
        return ascii(value)  # What `repr` escapes depends on Python's version of Unicode.

    def parts(self, value: Any) -> list[Any]:
        """Return the values that decide what `value` does."""
        # Data. A user's subclass of a container may have methods and attributes.
        if isinstance(value, list | tuple | set | frozenset):
            return [type(value), getattr(value, "__dict__", None), *value]
        if isinstance(value, Mapping):
            default_factory = getattr(value, "default_factory", None)
            attributes = getattr(value, "__dict__", None)
            return [type(value), attributes, default_factory, *value.items()]
        if isinstance(value, np.ndarray):
            return array_parts(value)
        if isinstance(value, GENERATOR_TYPES):
            # An unseeded generator differs in each process, and a seed changes no probability.
            return []

        # Python copies these in a way that differs between its versions.
        if isinstance(value, PurePath):
            return ["path", value.as_posix()]
        if isinstance(value, enum.Enum):
            return [type(value), value.name, value.value]

        # Code.
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, types.FunctionType):
            return self._function_parts(value)
        if isinstance(value, types.BuiltinFunctionType):
            # The first is the object of a method, as in ``table.get``, and otherwise a module.
            return [value.__self__, value.__name__]
        if isinstance(value, types.ModuleType):
            return [value.__name__]
        if isinstance(value, types.MethodType):
            return [value.__self__, value.__func__]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords, vars(value)]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if getattr(value, "__wrapped__", None):  # A static, cached or compiled function.
            if self._is_user_module(type(value).__module__):  # A decorator that is a class.
                return [type(value), value.__wrapped__, _without_dunders(vars(value))]
            return [value.__wrapped__]

        if hasattr(value, "detach") and hasattr(value, "cpu"):  # A tensor of torch.
            return [value.detach().cpu().numpy()]
        reducer = copyreg.dispatch_table.get(type(value))  # As for a regular expression.
        if reducer is not None:
            return [type(value), reducer(value)]
        return instance_parts(value)

    def _class_parts(self, kind: type) -> list[Any]:
        """Return the bases of a class, and the methods and attributes that its author wrote."""
        if not self._is_user_class(kind):
            # Python moves classes between a module and its compiled twin, such as _collections.
            return [_package_of(kind.__module__).lstrip("_"), kind.__qualname__]
        members = {name: member for name, member in vars(kind).items() if _is_written(name, member)}
        if issubclass(kind, enum.Enum):
            members = {name: members[name] for name in members if not _is_enum_internal(name)}
            members |= {name: member.value for name, member in kind.__members__.items()}
        parts: list[Any] = [kind.__bases__, [(name, members[name]) for name in sorted(members)]]
        if dataclasses.is_dataclass(kind):  # Its generated methods are left out above.
            for field in dataclasses.fields(kind):
                defaults = [field.default, field.default_factory]
                given = [default for default in defaults if default is not dataclasses.MISSING]
                parts.append([field.name, given])
        return parts

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        """Return a function's code, defaults and attributes, and the outside values it uses."""
        code = function.__code__
        enclosed = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # The cell is empty.
                enclosed[name] = cell.cell_contents
        attributes = _without_dunders(vars(function))

        # A decorator's wrapper takes the name and the module of what it wraps, but not its globals.
        module = function.__globals__.get("__name__")
        if not self._is_user_module(module):
            wrapped = getattr(function, "__wrapped__", None)
            package = _package_of(module)
            if package in sys.stdlib_module_names:  # Its inner workings differ between versions.
                implementations = attributes.get("registry")  # Those of `singledispatch`.
                return [package, function.__qualname__, wrapped, implementations]
            return [package, function.__qualname__, wrapped, enclosed, attributes]

        description = describe_code(code)
        if not description.is_source:
            self._has_all_sources = False
        used_values = []
        for name in description.enclosed_names:
            used_values.append((name, enclosed.get(name)))
        for name in description.global_names:
            if name in function.__globals__:
                used_values.append((name, function.__globals__[name]))
        used_values += self._module_attributes(used_values, description.attribute_names)
        defaults = [function.__defaults__, function.__kwdefaults__]
        return [description.text, *defaults, attributes, *used_values]

    def _module_attributes(
        self, used_values: list[tuple[str, Any]], names: list[str]
    ) -> list[tuple[str, Any]]:
        """Return what the `names` stand for in the user's modules, as in ``my.tables.choose``."""
        found = []
        seen_modules = set()
        waiting = [value for _, value in used_values]
        while waiting:
            module = waiting.pop()
            if not isinstance(module, types.ModuleType) or module in seen_modules:
                continue
            seen_modules.add(module)
            if self._is_user_module(module.__name__):
                attributes = [(name, vars(module)[name]) for name in names if name in vars(module)]
                found += attributes
                waiting += [value for _, value in attributes]
        return found

    def _is_user_class(self, kind: type) -> bool:
        if _package_of(kind.__module__) in sys.stdlib_module_names:
            # A class that `exec` or `make_dataclass` made can name one of Python's own modules.
            for member in vars(kind).values():
                is_function = isinstance(member, types.FunctionType)
                if is_function and self._is_user_module(member.__globals__.get("__name__")):
                    return True
        return self._is_user_module(kind.__module__)

    def _is_user_module(self, name: str | None) -> bool:
        if name is None:  # The code was run by `exec` with bare globals.
            return True
        if is_outside_libraries(name):
            return True
        package = _package_of(name)
        if package in sys.stdlib_module_names:
            return False
        # A file that `runpy` has run leaves no module behind.
        return name in self.own_modules or package not in sys.modules


def is_outside_libraries(module_name: str) -> bool:
    """Return whether a module is the main script, or another file that is not installed."""
    if module_name == "__main__":
        return True
    file = getattr(sys.modules.get(module_name), "__file__", None)
    if file is None:
        return False
    return not any(Path(file).is_relative_to(folder) for folder in _LIBRARY_FOLDERS)


def array_parts(array: Any) -> list[Any]:
    """Return the shape, the type and the content of an array."""
    # The bytes of objects are addresses, and those of records include stray padding.
    if array.dtype.hasobject or array.dtype.names:
        return [array.shape, array.dtype, array.tolist()]
    return [array.shape, array.dtype, array.tobytes()]


def instance_parts(value: Any) -> list[Any]:
    """Return what `copy` would rebuild `value` from. That covers slots and compiled classes too."""
    try:
        reduced = value.__reduce_ex__(_PICKLE_PROTOCOL)
    except Exception:  # It cannot be copied, as a lock or a slot's descriptor cannot.
        return [type(value), getattr(value, "__dict__", None)]
    if isinstance(reduced, str):  # It is a global, and this is its name.
        return [reduced]
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    return [type(value), *parts]


def _is_written(name: str, member: Any) -> bool:
    """Return whether a member of a class is its author's, and not one that Python has added."""
    if not name.startswith("_"):
        return True
    if name in _BOOKKEEPING or name.startswith("__annotate"):
        return False
    # The __repr__ of a dataclass is wrapped by a function of the standard library.
    function = getattr(member, "__wrapped__", member)
    if isinstance(function, types.FunctionType):
        package = _package_of(function.__globals__.get("__name__"))
        is_from_dataclass = function.__code__.co_qualname.startswith("__create_fn__")
        is_from_named_tuple = package.startswith("namedtuple_")
        is_standard = package in sys.stdlib_module_names and not is_outside_libraries(package)
        return not (is_from_dataclass or is_from_named_tuple or is_standard)
    return callable(function) or not name.startswith("__")


def _is_enum_internal(name: str) -> bool:
    """Return whether `enum` keeps this name for itself, as it does ``_member_map_``."""
    is_reserved = name.startswith("_") and name.endswith("_") and not name.endswith("__")
    return is_reserved or name == "__new__"


def _defining_module(value: object) -> str | None:
    definition = value.func if isinstance(value, partial) else value
    return getattr(definition, "__module__", None)


def _package_of(module_name: str | None) -> str:
    """Return the top package of a module, since libraries move their code between modules."""
    return str(module_name).partition(".")[0]


def _without_dunders(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out what `functools.wraps` copies, such as the docstring and the annotations."""
    return {name: value for name, value in attributes.items() if not name.startswith("__")}


def _sha256(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()
