"""Groups of flags that several commands take."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., None]


def with_flags_of(build: Callable[..., object], parameter: str) -> Callable[[Command], Command]:
    """Add the parameters of `build` to a command as flags. The command receives what `build` makes as `parameter`."""
    flags = inspect.signature(build).parameters

    def decorate(command: Command) -> Command:
        own = [each for each in inspect.signature(command).parameters.values() if each.name != parameter]

        @functools.wraps(command)
        def wrapper(**values: Any) -> None:
            command(**{parameter: build(**{name: values.pop(name) for name in flags})}, **values)

        wrapper.__signature__ = inspect.Signature([*own, *flags.values()])  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in (*own, *flags.values())}
        return wrapper

    return decorate
