"""A check that each argument of a public method has the type that is declared for it."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, Unpack, get_args, get_origin, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from tacitly.errors import InputError, shortened

P = ParamSpec("P")
R = TypeVar("R")


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Refuses an argument of the wrong type. What converts without doubt, such as "3" to 3, is converted."""
    signature = inspect.signature(function)

    @functools.cache
    def adapter(name: str) -> TypeAdapter[Any]:
        kind = _declared(function).get(name, Any)
        return TypeAdapter(kind, config=ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True))

    def converted(name: str, value: object) -> object:
        if value is None and _declared(function).get(name) is bool:
            return False
        try:
            return adapter(name).validate_python(value)
        except ValidationError as error:
            wanted = dict.fromkeys(fault["msg"].removeprefix("Input should be ") for fault in error.errors())
            raise InputError(
                f"The argument {name} of {function.__name__}() is {shortened(repr(value))}. Give {' or '.join(wanted)}."
            ) from None

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        bound = signature.bind(*args, **kwargs)
        for name, value in bound.arguments.items():
            kind = signature.parameters[name].kind
            if kind is inspect.Parameter.VAR_KEYWORD:
                bound.arguments[name] = {key: converted(key, part) for key, part in value.items()}
            elif kind is inspect.Parameter.VAR_POSITIONAL:
                bound.arguments[name] = tuple(converted(name, part) for part in value)
            else:
                bound.arguments[name] = converted(name, value)
        return function(*bound.args, **bound.kwargs)

    return call


@functools.cache
def _declared(function: Callable[..., object]) -> dict[str, Any]:
    """Each argument's type, those behind ** included."""
    kinds: dict[str, Any] = {}
    for name, kind in function.__annotations__.items():
        kinds |= get_type_hints(get_args(kind)[0]) if get_origin(kind) is Unpack else {name: kind}
    return kinds
