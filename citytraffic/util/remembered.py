"""Keep what is worked out from an immutable object, for as long as that object lives."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary, ref

import numpy as np

_F = TypeVar("_F", bound=Callable[..., Any])
#: Bounds the memory: so many results are kept for one object and function. Assumed.
_MOST = 8
#: By object, function and further arguments.
_KEPT: WeakKeyDictionary[Any, dict[Any, dict[Hashable, Any]]] = WeakKeyDictionary()


def remembered(function: _F) -> _F:
    """Keep the results for each first argument, under a few sets of the other arguments.

    Callers share a result, so its arrays become read-only. It must not refer to the first argument, which
    would then never be freed. Nothing is pickled with the object, and at worst two threads both work it out.
    """

    @wraps(function)
    def recalled(owner: Any, *args: Any) -> Any:
        own, key = _KEPT.setdefault(owner, {}).setdefault(function, {}), tuple(map(_key, args))
        found = own.get(key, _KEPT)
        if found is _KEPT:
            if len(own) >= _MOST:
                own.clear()
            found = own[key] = _locked(function(owner, *args))
        return found

    return cast(_F, recalled)


def share_memory(old: object, new: object) -> None:
    """Declare that every remembered function gives the same for a new object as for an old one."""
    _KEPT[new] = _KEPT.setdefault(old, {})


def _key(value: Any) -> Hashable:
    """An array counts by its values, and a dataclass is not kept alive."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return ref(value) if hasattr(value, "__dataclass_fields__") else value


def _locked(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple):
        for item in value:
            _locked(item)
    return value
