"""A key that changes whenever anything that an LF's votes depend on does, or no key where that cannot be known.

It follows a function's code to every helper, constant and resource that it uses. Anything that could reach outside
them, such as a file, the clock or a library not known to be pure, means that there is no key.
"""

import dis
import functools
import re
import sys
import sysconfig
from collections import Counter, OrderedDict, defaultdict
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from types import BuiltinFunctionType, CodeType, FunctionType, MethodDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np
import regex

from labeling_functions._runtime.cache import digest

_OWN_PACKAGE = "labeling_functions"
_READERS, _PRETRAINED = ("gazetteer", "read_word_list", "read_text"), f"{_OWN_PACKAGE}.pretrained"
_PURE_MODULES = frozenset(
    "_bisect _collections _functools _heapq _operator _statistics bisect collections difflib fractions functools heapq "
    "html itertools json math operator re regex statistics string textwrap typing unicodedata".split()
) | {_OWN_PACKAGE}
_HARMLESS = {("time", "sleep")}
_IMPURE_BUILTINS = frozenset("open input eval exec compile globals locals vars getattr hash id __import__".split())
# Ways to reach a value without naming it, or to change what another call will see.
_IMPURE_NAMES = frozenset("__globals__ __dict__ __builtins__ __subclasses__ __class__ attrgetter methodcaller".split())
_IMPURE_STEPS = frozenset(dis.opmap[name] for name in ("STORE_GLOBAL", "DELETE_GLOBAL", "IMPORT_NAME"))
_SCALARS = frozenset({type(None), bool, int, float, complex, str, bytes, range, Decimal, Fraction, type(...)})
_MAPS = (dict, OrderedDict, Counter, defaultdict)
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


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
    if _package(module_name) in sys.stdlib_module_names or _package(module_name) in _PURE_MODULES:
        return False
    file = getattr(sys.modules.get(module_name or ""), "__file__", None) or ""
    return (
        not file.startswith(_INSTALLED)
        and "site-packages" not in file
        and _package(module_name) not in ("generative", "taggers", "pipeline")
    )


class _Describer:
    def __init__(self) -> None:
        # The objects are kept, so that no id is used twice.
        self._seen: dict[int, tuple[int, object]] = {}

    def describe(self, value: Any) -> object:
        """`value` as plain data."""
        kind = type(value)
        if kind in _SCALARS or isinstance(value, np.generic) or (kind is np.ndarray and value.dtype != object):
            return value
        if kind in (re.Pattern, regex.Pattern):
            return kind.__module__, value.pattern, value.flags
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
            items = list(value) if set(map(type, value)) <= {str} else list(map(repr, self._each(value)))
            return kind.__name__, sorted(items)
        if kind in _MAPS:
            factory = self.describe(getattr(value, "default_factory", None))
            return kind.__name__, factory, self._each(value), self._each(value.values())
        if isinstance(value, functools.partial):
            return "partial", self._each([value.func, value.args, value.keywords])
        if hasattr(kind, "cache_info") and kind.__module__ == "functools":
            return self.describe(value.__wrapped__)
        if isinstance(value, MethodType | BuiltinFunctionType) and not isinstance(value.__self__, ModuleType | None):
            return "method", value.__name__, self.describe(value.__self__)
        if isinstance(value, staticmethod | classmethod | property):
            return kind.__name__, self.describe(value.fget if isinstance(value, property) else value.__func__)
        if isinstance(value, FunctionType | BuiltinFunctionType | MethodDescriptorType | type):
            return self._definition(value)
        if isinstance(value, ModuleType) and _package(value.__name__) in _PURE_MODULES - {_OWN_PACKAGE}:
            return "module", value.__name__
        return self._instance(value)

    def _each(self, values: Any) -> list[object]:
        return list(values) if set(map(type, values)) <= _SCALARS else [self.describe(value) for value in values]

    def _definition(self, value: Any) -> object:
        # A decorator copies __module__ from what it wraps, but its globals say whose code it is.
        is_function = isinstance(value, FunctionType)
        home = value.__globals__.get("__name__") if is_function else getattr(value, "__module__", "builtins")
        if _is_users(home):
            return self._function(value) if is_function else self._class(value)
        is_pure = _package(home) in _PURE_MODULES or (home == "builtins" and value.__name__ not in _IMPURE_BUILTINS)
        reads_files = _package(home) == _OWN_PACKAGE and (value.__name__ in _READERS or _PRETRAINED in str(home))
        is_harmless = (home, value.__name__) in _HARMLESS
        if not is_harmless and (not is_pure or reads_files or getattr(value, "__closure__", None)):
            raise _ImpureError
        return home, value.__qualname__

    def _function(self, function: FunctionType) -> object:
        names, used = set[str](), set[str]()
        code = _code(function.__code__, names, used)
        known = {name: function.__globals__[name] for name in sorted(used) if name in function.__globals__}
        if (used - set(known)) & _IMPURE_BUILTINS or names & _IMPURE_NAMES:
            raise _ImpureError
        reached = [*known.values(), *(cell.cell_contents for cell in function.__closure__ or ())]
        described = [
            self._module(value, names) if isinstance(value, ModuleType) else self.describe(value) for value in reached
        ]
        attached = self._each([function.__defaults__, function.__kwdefaults__, vars(function)])
        return code, list(known), described, attached

    def _module(self, module: ModuleType, names: set[str]) -> object:
        """A library that is pure as a whole; or, of any other module, the members that the code names."""
        if _package(module.__name__) in _PURE_MODULES - {_OWN_PACKAGE}:
            return module.__name__
        if _is_users(module.__name__):  # It may be handed on to a helper, so all of it counts.
            members = [name for name in vars(module) if not name.startswith("__")]
        elif not (members := sorted(name for name in names if hasattr(module, name))):
            raise _ImpureError
        return members, [self.describe(getattr(module, name)) for name in members]

    def _class(self, kind: object) -> object:
        if not isinstance(kind, type):
            raise _ImpureError
        if issubclass(kind, Enum):
            return kind.__name__, [(member.name, self.describe(member.value)) for member in kind]
        skipped = ("__dict__", "__weakref__", "__doc__", "__module__", "__annotations__", "__firstlineno__")
        members = {name: member for name, member in vars(kind).items() if name not in skipped}
        return kind.__name__, self._each(kind.__bases__), list(members), self._each(members.values())

    def _instance(self, value: Any) -> object:
        kind = type(value)
        if _package(kind.__module__) == _OWN_PACKAGE:
            state = getattr(value, "_identity", None)
            contents = state() if state else tuple(value) if isinstance(value, tuple) else vars(value)
            return kind.__qualname__, self.describe(contents)
        if isinstance(value, Enum):
            return self.describe(kind), value.name
        is_plain = all(base is object or _is_users(base.__module__) for base in kind.__mro__)
        if not is_plain or not hasattr(value, "__dict__"):
            raise _ImpureError
        return self.describe(kind), self.describe(vars(value))


def _code(code: CodeType, names: set[str], used: set[str]) -> object:
    """The code without its place in the file. Adds every name in it to `names`, and the global ones to `used`."""
    names.update(code.co_names)
    for step in dis.get_instructions(code):
        if step.opcode in _IMPURE_STEPS:
            raise _ImpureError
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            used.add(step.argval)
    constants = [
        _code(item, names, used) if isinstance(item, CodeType) else _Describer().describe(item)
        for item in code.co_consts
    ]
    signature = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags, code.co_varnames)
    return code.co_code, code.co_exceptiontable, code.co_names, signature, constants
