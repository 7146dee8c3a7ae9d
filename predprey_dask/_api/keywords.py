"""Tell a model's own names from a method's options, where both come as keywords."""

from collections.abc import Callable, Collection, Iterable
from functools import wraps
from typing import Any, TypeVar, cast

from .._errors import InputError, nearest
from .._spec.parameters import named
from .._spec.spec import Spec

_Method = TypeVar("_Method", bound=Callable[..., Any])
_OPTIONS = ("size", "samples", "depth", "error", "workers", "budget", "seconds", "dry_run")
_LEAST_SIMILARITY = 0.75  # from 0 to 1; with less, a misspelt axis could be taken for an option
RANGE_EXAMPLE = "T1=(0, 4)"


def refuse_misspelt_options(keywords: Iterable[str], axes: Collection[str]) -> None:
    """Raise if a keyword is no axis, and is spelt nearly like a common option."""
    for name in keywords:
        if name not in axes and (guess := nearest(name, _OPTIONS, _LEAST_SIMILARITY)):
            raise InputError(f"{name!r} is no axis, and no option here. Did you mean {guess!r}?")


def _moving_keywords(is_moved: Callable[[Any, str], bool]) -> Callable[[_Method], _Method]:
    """Return a decorator that moves some keywords into the dict that a method takes first.

    `is_moved(self, name)` chooses them, and they keep their order. Python itself would give such a
    keyword to an option of the same name.
    """

    def decorate(method: _Method) -> _Method:
        @wraps(method)
        def call(self: Any, given: Any = None, /, **keywords: Any) -> Any:
            moved = {name: value for name, value in keywords.items() if is_moved(self, name)}
            options = {name: value for name, value in keywords.items() if name not in moved}
            return method(self, named(given, moved, RANGE_EXAMPLE), **options)

        return cast(_Method, call)

    return decorate


def parameters_before_options(spec_of: Callable[[Any], Spec]) -> Callable[[_Method], _Method]:
    """Make a keyword that names a parameter of `spec_of(self)` mean it, and never an option."""
    return _moving_keywords(lambda owner, name: name in spec_of(owner).problem.parameters)


def axes_before_options(*options: str) -> Callable[[_Method], _Method]:
    """Make each of these keywords mean an axis, if the atlas has an axis of that name.

    An earlier release lacked these options, so a program may use their names for its axes.
    """
    return _moving_keywords(lambda atlas, name: name in options and name in atlas.axes)
