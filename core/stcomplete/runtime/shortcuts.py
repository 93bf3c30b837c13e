"""Spares numba's front end the work that it repeats. The machine code stays the same.

Private functions of numba are replaced, but only while a kernel compiles, under numba's lock.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache
from typing import Any, cast

from numba.core import base, ir, lowering
from numba.core.annotations.type_annotations import TypeAnnotation
from numba.core.types.functions import BaseFunction

_COLLECTIONS = (list, tuple, dict)


@contextmanager
def taken() -> Iterator[None]:
    with ExitStack() as stack:
        for owner, name, quicker in _replacements():
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, quicker)
        yield


@cache
def _replacements() -> list[tuple[Any, str, Any]]:
    wrappers: list[tuple[Any, str, Callable[[Any], Any]]] = [
        (BaseFunction, "get_call_type", _remembering_calls),
        (base.BaseContext, "get_abi_sizeof", lru_cache(1024)),
        (base, "_has_loc", lru_cache(1024)),
        # A way in for C, which numba gives to its own `min`, `np.empty` and the like.
        (lowering.BaseLower, "create_cfunc_wrapper", lambda _: lambda _: None),
        # The source with each variable's type, which numba would write into the cache.
        (TypeAnnotation, "__str__", lambda _: lambda _: ""),
        (ir.Inst, "_rec_list_vars", lambda _: _variables_in),
    ]
    return [(owner, name, wrap(getattr(owner, name))) for owner, name, wrap in wrappers]


def _remembering_calls(get_call_type: Any) -> Any:
    """numba tries all forms of `+` or `[]` anew at each use, and in each round of inference."""
    known: dict[Any, tuple[Any, Any]] = {}

    def remembered(function: Any, context: Any, args: Any, keywords: Any) -> Any:
        if keywords:
            return get_call_type(function, context, args, keywords)
        call = function, context, tuple(args)
        if found := known.get(call):
            signature, function._impl_keys[signature.args] = found
            return signature
        signature = get_call_type(function, context, args, keywords)
        implementation = function.get_impl_key(signature)
        if implementation is function.typing_key:  # others are compiled with the caller's flags
            known[call] = signature, implementation
        return signature

    return remembered


def _variables_in(_: Any, parts: Any) -> list[Any]:
    """The variables in the parts of an instruction, without a call for each part."""
    found = []
    for part in parts.values() if isinstance(parts, dict) else parts:
        if isinstance(part, ir.Var):
            found.append(part)
        elif isinstance(part, ir.Inst):
            found += cast(Any, part).list_vars()
        elif isinstance(part, _COLLECTIONS):
            found += _variables_in(_, part)
    return found
