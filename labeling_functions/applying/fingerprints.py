"""A key that changes whenever anything that an LF's votes depend on does, or no key where that cannot be known.

It follows a function's code to every helper, constant and resource that it uses. Each must be of a kind that is
described here in full, or be listed in `purity`. Anything else means that there is no key.
"""

import dis
import functools
import re
import sys
import sysconfig
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Collection, Iterator
from decimal import Decimal
from enum import Enum, EnumType
from fractions import Fraction
from itertools import takewhile
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MethodDescriptorType,
    MethodType,
    ModuleType,
    WrapperDescriptorType,
)
from typing import Any

import numpy as np
import regex

from labeling_functions._runtime.cache import digest
from labeling_functions.applying.purity import OWN_PACKAGE, OWN_PACKAGES, is_plain_attribute, is_pure_definition

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_SCALARS = frozenset({type(None), bool, int, float, complex, str, bytes, range, Decimal, Fraction, type(...)})
_MAPS = (dict, OrderedDict, Counter, defaultdict)
_IMPURE_STEPS = frozenset({"STORE_GLOBAL", "DELETE_GLOBAL", "IMPORT_NAME"})
_ATTRIBUTE_STEPS = frozenset({"LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR"})
# What Python keeps about a class, and no attribute that an LF may name leads to.
_BOOKKEEPING = frozenset(
    "__dict__ __weakref__ __annotations__ __annotate_func__ __annotations_cache__ __firstlineno__".split()
)


class _ImpureError(Exception):
    pass


def fingerprint(value: object) -> str | None:
    try:
        return digest(_Describer().describe(value))
    except (_ImpureError, RecursionError, ValueError):
        return None


def _package(name: object) -> str:
    return str(name).partition(".")[0]


def _is_users(module_name: str | None) -> bool:
    """Whether a module is the user's own code. A config's files are no longer in sys.modules by now."""
    if _package(module_name) in sys.stdlib_module_names or _package(module_name) in OWN_PACKAGES:
        return False
    file = getattr(sys.modules.get(module_name or ""), "__file__", None) or ""
    return not file.startswith(_INSTALLED) and "site-packages" not in file and _package(module_name) != "regex"


class _Describer:
    def __init__(self) -> None:
        # The objects are kept, so that no id is used twice.
        self._seen: dict[int, tuple[int, object]] = {}

    def describe(self, value: Any) -> object:
        """`value` as plain data."""
        kind = type(value)
        if kind in _SCALARS or kind is re.RegexFlag or kind is regex.RegexFlag:
            return value if kind in _SCALARS else (kind.__module__, int(value))
        if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
            return value
        if kind is re.Pattern:
            return "re", value.pattern, value.flags
        if kind is regex.Pattern:
            return "regex", value.pattern, value.flags, self._contents(value.named_lists)
        if kind is slice:
            return "slice", self._each([value.start, value.stop, value.step])
        if kind in (tuple, frozenset):
            return self._contents(value)
        if id(value) in self._seen:
            return "again", self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        return self._contents(value)

    def _contents(self, value: Any) -> object:
        kind = type(value)
        if kind in (list, tuple):
            return kind.__name__, self._each(value)
        if kind in (set, frozenset):
            if set(map(type, value)) <= {str}:
                return kind.__name__, sorted(value)
            return kind.__name__, None, sorted(map(_ordinal, self._each(value)))
        if kind in _MAPS:
            more = self._each([getattr(value, "default_factory", None), getattr(value, "__dict__", None)])
            return kind.__name__, more, self._each(value), self._each(value.values())
        if kind is functools.partial:
            return "partial", self._each([value.func, value.args, value.keywords, vars(value)])
        if kind is MethodType:
            return "method", self._each([value.__func__, value.__self__])
        if isinstance(value, BuiltinFunctionType) and not isinstance(value.__self__, ModuleType | None):
            return "method", value.__name__, self.describe(value.__self__)
        if kind in (MethodDescriptorType, WrapperDescriptorType):
            return "descriptor", value.__name__, self.describe(value.__objclass__)
        if kind in (staticmethod, classmethod):
            return kind.__name__, self.describe(value.__func__)
        if kind is property:
            return "property", self._each([value.fget, value.fset, value.fdel, value.__doc__])
        if isinstance(value, FunctionType | BuiltinFunctionType | type):
            return self._definition(value)
        if kind is ModuleType and _is_users(value.__name__):
            members = {name: member for name, member in vars(value).items() if is_plain_attribute(name)}
            return "module", self._contents(members), self.describe(vars(value).get("__getattr__"))
        return self._instance(value)

    def _each(self, values: Collection[object]) -> list[object]:
        return list(values) if set(map(type, values)) <= _SCALARS else [self.describe(value) for value in values]

    def _definition(self, value: Any) -> object:
        # A decorator copies the names of what it wraps, but its globals and its code say whose it is.
        is_function = isinstance(value, FunctionType)
        home = value.__globals__.get("__name__") if is_function else value.__module__
        if _is_users(home) and not isinstance(value, BuiltinFunctionType):
            return self._function(value) if is_function else self._class(value)
        name = value.__code__.co_qualname if is_function else value.__qualname__
        is_exception = home == "builtins" and isinstance(value, type) and issubclass(value, Exception)
        if not (is_exception or is_pure_definition(str(home), name)) or getattr(value, "__closure__", None):
            raise _ImpureError
        line = value.__code__.co_firstlineno if is_function else None  # Lambdas all have one name.
        return home, name, line, int(regex.DEFAULT_VERSION) if _package(home) == "regex" else None

    def _function(self, function: FunctionType) -> object:
        paths = sorted(set(_global_paths(function.__code__)))
        reached = [self._global(function, path) for path in paths]
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        attached = [function.__defaults__, function.__kwdefaults__, vars(function)]
        return _names(function), self._code(function.__code__), reached, self._each([*cells, *attached])

    def _global(self, function: Any, path: tuple[str, ...]) -> object:
        """Of a module, only the member that the code takes from it counts."""
        name, *attributes = path
        if name not in (scope := function.__globals__ if name in function.__globals__ else function.__builtins__):
            return "unbound"
        value = scope[name]
        while attributes and isinstance(value, ModuleType):
            # A module's own __getattr__ may give something else each time; ours only imports.
            is_ours = _package(value.__name__) in OWN_PACKAGES
            if not (hasattr(value, attributes[0]) if is_ours else attributes[0] in vars(value)):
                raise _ImpureError
            value = getattr(value, attributes.pop(0))
        return [self.describe(value)]

    def _code(self, code: CodeType) -> object:
        """The code without its place in the file."""
        constants = [self._code(item) if type(item) is CodeType else self.describe(item) for item in code.co_consts]
        signature = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags, code.co_varnames)
        return code.co_qualname, code.co_code, code.co_exceptiontable, code.co_names, signature, constants

    def _class(self, kind: type) -> object:
        members = {name: member for name, member in vars(kind).items() if name not in _BOOKKEEPING}
        if isinstance(kind, EnumType):  # Its members are in `_member_map_`, and Python may add a way to each.
            members = {name: member for name, member in members.items() if name not in kind.__members__}
        return _names(kind), self._each([type(kind), *kind.__bases__]), self._contents(members)

    def _instance(self, value: Any) -> object:
        kind = type(value)
        if _package(kind.__module__) == OWN_PACKAGE:
            if identity := getattr(value, "_identity", None):
                return kind.__qualname__, self.describe(identity())
            if isinstance(value, tuple):
                return kind.__qualname__, self._each(value)
        # A base from a library may hold state that `vars` does not show. An Enum shows its value.
        is_open = all(base is object or _is_users(base.__module__) or _is_ours(base, kind) for base in kind.__mro__)
        has_slots = any(vars(base).get("__slots__") for base in kind.__mro__)
        if not (is_open or isinstance(value, Enum)) or has_slots or not hasattr(value, "__dict__"):
            raise _ImpureError
        return kind.__qualname__ if _is_ours(kind, kind) else self.describe(kind), self.describe(vars(value))


def _is_ours(base: type, kind: type) -> bool:
    """Whether `base` adds nothing unseen to `kind`, a class of this package."""
    return _package(kind.__module__) == OWN_PACKAGE and _package(base.__module__) in (OWN_PACKAGE, "abc", "typing")


def _names(definition: FunctionType | type) -> object:
    """An LF may use these as data."""
    return definition.__module__, definition.__name__, definition.__qualname__, definition.__doc__


def _ordinal(description: object) -> str:
    """Something to sort the members of a set by, which tells all of them apart."""
    if (key := repr(description) if type(description) in _SCALARS else digest(description)) is None:
        raise _ImpureError
    return key


def _global_paths(code: CodeType) -> Iterator[tuple[str, ...]]:
    """Each global name that the code reads, with the attributes that follow it, as in ("re", "search")."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for at, step in enumerate(steps):
        if step.opname in _IMPURE_STEPS or (step.opname in _ATTRIBUTE_STEPS and not is_plain_attribute(step.argval)):
            raise _ImpureError
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
            following = (steps[later] for later in range(at + 1, len(steps)))
            attributes = takewhile(lambda later: later.opname in _ATTRIBUTE_STEPS, following)
            yield step.argval, *(attribute.argval for attribute in attributes)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_paths(constant)
