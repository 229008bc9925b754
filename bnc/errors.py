"""What bnc raises and warns about."""


class InputError(ValueError):
    """A file, model or setting that cannot be used. The message names the place and the cause."""


class Notice(UserWarning):
    """Something that was assumed, skipped or switched off, and that the user should know of."""


class DebugSolutionError(AssertionError):
    """A cut, bound change or pruning removed the debug solution. `culprit` names who made it."""

    def __init__(self, culprit: str, what: str) -> None:
        super().__init__(culprit, what)
        self.culprit = culprit

    def __str__(self) -> str:
        return f"{self.args[0]}: {self.args[1]}"
