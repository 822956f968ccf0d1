"""A table of built-in and registered names, in which no later release takes a user's name."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote

_Entry = TypeVar("_Entry")


class BuiltInName(str):
    """A name that hv-gym itself asks for, as a track or a default baseline does.

    It stands for the built-in entry, even if a user has taken the name for an entry of their own.
    """


class Registry(dict[str, _Entry]):
    """The problems or the policies by name: the built-in ones, and those that users register.

    A user's program may have taken a name before a release brought a built-in entry of that name.
    So the user's entry wins, unless the name is one that no program could ever register.

    Args:
        noun: What an entry is, for messages.
        built_ins: The built-in entries.
        reserved_names: The names that were taken when registering began. They must never grow.
    """

    def __init__(
        self, noun: str, built_ins: Mapping[str, _Entry], reserved_names: Collection[str]
    ) -> None:
        super().__init__(built_ins)
        self._noun = noun
        self._built_ins = dict(built_ins)
        self._reserved_names = reserved_names

    def register(self, name: str, entry: _Entry) -> None:
        """Add a user's entry, or refuse it if its name is reserved or was registered before."""
        is_registered = name in self and not self._is_built_in(name)
        if is_registered or name in self._reserved_names:
            raise InputError(f"the name {quote(name)} is taken by a {self._noun} already")
        if name in self:
            notify(
                f"{quote(name)} now stands for your {self._noun}, and not for the built-in one; "
                "the benchmark's tracks and the default baselines keep the built-in one"
            )
        self[name] = entry

    def entry_of(self, spec: str) -> _Entry | None:
        """Return the entry that a `spec` such as ``random:seed=3`` names, or else None."""
        entries = self._built_ins if isinstance(spec, BuiltInName) else self
        return entries.get(spec.partition(":")[0])

    def yields_to_path(self, name: str) -> bool:
        """Return whether a user's file or folder called `name` wins, and give a notice of it.

        Call this only if there is such a file or folder.
        """
        if isinstance(name, BuiltInName) or not self._is_built_in(name):
            return False
        if name in self._reserved_names:
            notify(f"{quote(name)} is the built-in {self._noun}; for your own, write ./{name}")
            return False
        notify(
            f"{quote(name)} is your {self._noun} at ./{name}; rename that to use the built-in one"
        )
        return True

    def _is_built_in(self, name: str) -> bool:
        return name in self._built_ins and self[name] is self._built_ins[name]
