"""Say in one line what an interrupted call has saved, and how to go on."""

from collections.abc import Callable
from functools import partial, wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

RESUMES = "Stopped. All that was finished is saved in the store. Run the same call again to go on."
CHECKS_AGAIN = "Stopped. The store is unharmed, and keeps any repairs. Run the same call again."
WRITES_AGAIN = "Stopped. What it was writing is not complete. Run the same call again."
STARTS_AGAIN = "Stopped. Nothing was saved, so the same call will start from the beginning."


def when_interrupted(
    line: str,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Return a decorator that adds a line to a KeyboardInterrupt, which is then raised as it was.

    A notebook shows only that line, and a script shows it under the traceback.
    """

    def decorate(method: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @wraps(method)
        def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
            try:
                return method(*arguments, **keywords)
            except KeyboardInterrupt as interrupt:
                interrupt.add_note(line)
                # IPython shows the lines that this attribute gives, in place of the traceback.
                vars(interrupt)["_render_traceback_"] = partial(list, [line])
                raise

        return call

    return decorate
