"""The same checks, as a decorator that makes a pytest test."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

from bnc.plugins.cuts import Cut
from bnc.plugins.kinds import Separator
from bnc.plugins.node import Node
from bnc.testing.checks import Cases, check_separator

_PROVIDED = ("node", "cuts")


def given_cuts(
    separator: Separator | type[Separator] | Callable[[Node], Any] | str | None = None,
    cases: Cases = None,
    *,
    examples: int | None = None,
    seed: int = 0,
    tighten_global: bool = False,
    allow_rounding: bool = False,
) -> Callable[[Callable[..., object]], Callable[..., None]]:
    """Make a test that runs `check_separator`, and prints its report.

    If the function takes `node` or `cuts`, it is called at every node for assertions of your own, which are
    shrunk like the kit's. Otherwise it is called once, afterwards. Other parameters stay pytest's fixtures.
    """

    def decorate(function: Callable[..., object]) -> Callable[..., None]:
        signature = inspect.signature(function)
        wanted = [name for name in _PROVIDED if name in signature.parameters]

        @functools.wraps(function)
        def test(*arguments: Any, **fixtures: Any) -> None:
            __tracebackhide__ = True

            def also(node: Node, cuts: list[Cut]) -> None:
                provided = {"node": node, "cuts": cuts}
                function(*arguments, **fixtures, **{name: provided[name] for name in wanted})

            options: dict[str, Any] = {"examples": examples, "seed": seed, "tighten_global": tighten_global}
            options["allow_rounding"] = allow_rounding
            print(check_separator(separator, cases, also=also if wanted else None, **options))
            if not wanted:
                function(*arguments, **fixtures)

        kept = [parameter for name, parameter in signature.parameters.items() if name not in wanted]
        test.__signature__ = signature.replace(parameters=kept)  # type: ignore[attr-defined]
        return test

    return decorate
