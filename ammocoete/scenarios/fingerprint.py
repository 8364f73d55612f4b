"""Pickling users' own code as it is now loaded: to send it to workers, and to tell if it has changed.

An ordinary pickle holds only the name of a module's function, whatever has become of its body. Here
cloudpickle takes users' code by value instead, with the globals that it uses.
"""

import hashlib
import io
import secrets
import sys
import sysconfig
from contextlib import ExitStack
from functools import cached_property
from pickle import PicklingError
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from ammocoete.biology.base import BaseBiology
from ammocoete.core.sources import PACKAGE

_OURS_AND_PYTHONS = (str(PACKAGE), sysconfig.get_path("stdlib"))
# What Python keeps in a class for its own use. Some of it appears only once the class has been used.
_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "__annotations__", "_abc_impl")
_INSTALLED = ("site-packages", "dist-packages")


def pickle_by_value(thing: object) -> bytes:
    """Return a pickle with the user's code in it, since a worker may have another file, or none."""
    try:
        return _ByValue.pickled(thing)
    except (TypeError, PicklingError):  # one of their modules holds something that cannot travel
        return cloudpickle.dumps(thing)


def fingerprint(thing: object) -> str:
    """Return a hash that changes if `thing`, or any code or value that it uses, changes.

    What cannot be pickled gets a new hash each time, so runs that used it are never reused.
    """
    try:
        return hashlib.sha256(_Repeatable.pickled(thing)).hexdigest()
    except Exception:  # pickling runs users' code, which can raise anything
        return secrets.token_hex(32)


def _users_module(thing: object) -> ModuleType | None:
    """Return the module of a function, class or module, unless that is ours, Python's or installed."""
    if not isinstance(thing, FunctionType | type | ModuleType):
        return None
    if isinstance(thing, ModuleType):
        name = thing.__name__
    else:
        name = thing.__module__
    module = sys.modules.get(name)
    file = getattr(module, "__file__", None) or ""
    if not file.endswith(".py") or file.startswith(_OURS_AND_PYTHONS):
        return None
    if any(folder in file for folder in _INSTALLED):
        return None
    return module


class _ByValue(cloudpickle.Pickler):
    """Has cloudpickle take each of the user's modules by value, from when it is first met."""

    _undo: ExitStack

    @classmethod
    def pickled(cls, thing: object) -> bytes:
        file = io.BytesIO()
        pickler = cls(file)
        with ExitStack() as pickler._undo:
            pickler.dump(thing)
        return file.getvalue()

    def reducer_override(self, thing: Any) -> Any:
        module = _users_module(thing)
        if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return super().reducer_override(thing)


class _Repeatable(_ByValue):
    """Gives the same bytes for the same code in every process. They are only hashed, never loaded."""

    def persistent_id(self, thing: object) -> object:
        """Write text and sets in a form that does not depend on their place in memory."""
        if type(thing) is str:
            return bytearray(thing, "utf-8", "surrogatepass")
        if type(thing) in (set, frozenset):
            return sorted(thing, key=repr)  # type: ignore[call-overload]
        return None

    def reducer_override(self, thing: Any) -> Any:
        contents = self._contents(thing)
        if contents is None:
            return super().reducer_override(thing)
        return object, (), contents  # as an object's state, which can refer back to the object

    def _contents(self, thing: Any) -> object:
        """Return what to hash in place of `thing`, or None to hash its usual pickle."""
        if isinstance(thing, CodeType):  # without its file and line, which differ in a notebook
            return [thing.co_code, thing.co_names, thing.co_consts, thing.co_varnames]
        if isinstance(thing, type):
            by_name = super().reducer_override(thing) is NotImplemented
            if by_name and not issubclass(thing, BaseBiology):
                return None
            # cloudpickle would add a random id to a class, and take an installed biology by name.
            members = {
                name: member for name, member in vars(thing).items() if name not in _BOOKKEEPING
            }
            return [thing.__name__, thing.__bases__, sorted(members.items())]
        if isinstance(thing, cached_property):
            return [thing.func]
        if isinstance(thing, FunctionType):
            if super().reducer_override(thing) is NotImplemented:  # installed, and can be upgraded
                return [thing.__module__, thing.__qualname__, thing.__code__, thing.__defaults__]
        elif callable(thing) and hasattr(thing, "__wrapped__") and not _users_module(type(thing)):
            return [type(thing).__name__, thing.__wrapped__]  # as `cache` or Numba wraps a function
        return None
