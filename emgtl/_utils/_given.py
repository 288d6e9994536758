"""Functions, classes and estimators that a program gives as objects, as from a notebook.

Settings and stored files hold only an object's name and the digest of its code. The object itself goes from the
program to its own workers, and never into a file that is kept.
"""

import copyreg
import hashlib
import inspect
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from emgtl._utils.revisions import _is_users_module, _module_source
from emgtl.errors import EmgtlError

_OBJECTS: dict[str, Any] = {}  # by digest
_PACKED: dict[str, bytes] = {}  # those that came from another process


def is_given(value: object) -> bool:
    return callable(value) or hasattr(value, "get_params")


def name_of(given: Any) -> str:
    own = given.func if isinstance(given, partial) else given
    name = getattr(own, "__name__", type(own).__name__)
    return "function" if name == "<lambda>" else re.sub(r"\W", "_", name, flags=re.ASCII)


def register(given: Any) -> str:
    """Make it known to this process, and return its digest."""
    if hasattr(given, "get_params") and not isinstance(given, type):
        from sklearn.base import clone

        given = clone(given)  # what it may have learnt is never used
    _OBJECTS[code := digest(given)] = given
    return code


def find(name: str, code: str) -> Any:
    """The object with that digest, if this program has given it, or has defined it at its top level."""
    if code not in _OBJECTS and code in _PACKED:
        import cloudpickle

        _OBJECTS[code] = cloudpickle.loads(_PACKED[code])
    if code not in _OBJECTS:
        for value in list(vars(sys.modules["__main__"]).values()):
            if is_given(value) and name_of(value) == name:
                with suppress(EmgtlError, TypeError, RuntimeError):  # then it is not the one
                    register(value)
    if code not in _OBJECTS:
        raise EmgtlError(
            f"This model needs {name}, which was defined in a notebook or script, and a file holds no code. "
            f"Define {name} in Python exactly as it was, and then open the model there."
        )
    return _OBJECTS[code]


def pack(codes: Iterable[str]) -> dict[str, bytes]:
    """The registered objects with these digests, for another process."""
    import cloudpickle

    packed = {}
    for code in codes:
        try:
            packed[code] = cloudpickle.dumps(_OBJECTS[code])
        except Exception as error:  # whatever an object's own __reduce__ raises
            raise _cannot_travel(_OBJECTS[code], error) from None
    return packed


def receive(packed: Mapping[str, bytes]) -> None:
    _PACKED.update(packed)


def received() -> dict[str, bytes]:
    return dict(_PACKED)


def _cannot_travel(given: Any, error: Exception) -> EmgtlError:
    return EmgtlError(
        f"{name_of(given)} uses something that cannot be copied ({error}). Open files and the like inside it."
    )


def digest(given: Any) -> str:
    """Of its code, and of the user's functions, classes and values that it uses. Comments and layout do not count."""
    try:
        text = repr(_Describer()(given))
    except (TypeError, RuntimeError) as error:
        raise _cannot_travel(given, error) from None
    return "x" + hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:12]  # never a number


def is_users(value: type | FunctionType) -> bool:
    return _is_users_module(value.__module__ or "__main__")


class _Describer:
    """Plain data that is the same for the same code, in any process and whichever cell defined it."""

    def __init__(self) -> None:
        self._open: list[int] = []

    def __call__(self, value: Any) -> Any:
        if value is None or value is Ellipsis or type(value) in (bool, int, float, complex, str, bytes):
            return value
        if id(value) in self._open:  # it refers to itself
            return "again", self._open[::-1].index(id(value))
        self._open.append(id(value))
        try:
            return self._parts(value)
        finally:
            self._open.pop()

    def _parts(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            return value.__name__, _module_source(value) if _is_users_module(value.__name__) else None
        if isinstance(value, CodeType):
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            return value.co_code, value.co_names, arguments, self(value.co_consts)
        if isinstance(value, FunctionType) and is_users(value):
            used = {name: value.__globals__[name] for name in _globals(value.__code__) if name in value.__globals__}
            return self([value.__code__, value.__defaults__, value.__kwdefaults__, _enclosed(value), used])
        if isinstance(value, type) and is_users(value):
            members = {name: own for name, own in sorted(vars(value).items()) if _is_written(name, own)}
            return value.__name__, self(value.__bases__), self(members)
        if isinstance(value, FunctionType | type):  # a library's, which may wrap the user's, as torch.no_grad does
            return value.__module__, value.__qualname__, self(_enclosed(value))
        if isinstance(value, MethodType):
            return self([value.__func__, value.__self__])
        if isinstance(value, staticmethod | classmethod | property | cached_property):
            return self([getattr(value, name, None) for name in ("__func__", "fget", "func")])
        if type(value) in (list, tuple, dict, set, frozenset):
            own = [pair for pair in value.items() if pair[0] != "_sklearn_version"] if type(value) is dict else value
            items = [self(item) for item in own]
            return type(value).__name__, sorted(items, key=repr) if isinstance(value, set | frozenset) else items
        if hasattr(value, "detach") and hasattr(value, "numpy"):  # a tensor
            return self(value.detach().cpu().numpy())
        if hasattr(value, "tobytes") and hasattr(value, "dtype") and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        reducer = copyreg.dispatch_table.get(type(value))  # as for NumPy's ufuncs
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):  # a name, as of a built-in or a cached function
            return reduced, self(getattr(value, "__wrapped__", None))
        return [self(list(part) if isinstance(part, Iterator) else part) for part in reduced]


def _globals(code: CodeType) -> Iterator[str]:
    import dis

    yield from (step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals(constant)


def _enclosed(function: Any) -> list[Any]:
    found = []
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # it is still empty
            found.append(cell.cell_contents)
    if not is_users(function):  # of a library's own state, only what the user put there counts
        return [value for value in found if isinstance(value, FunctionType | type) and is_users(value)]
    return found


def _is_written(name: str, member: object) -> bool:
    """Whether a class has it from its own text, and not from Python, pickling or scikit-learn."""
    if inspect.isfunction(member):
        return not re.fullmatch(r"set_\w+_request", name)
    added = name.startswith(("__", "_abc_", "_sklearn_")) or re.fullmatch(r"set_\w+_request", name)
    return not added and not inspect.ismemberdescriptor(member)
