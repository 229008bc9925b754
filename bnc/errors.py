"""What bnc raises and warns about."""


class InputError(ValueError):
    """A file, model or setting that cannot be used. The message names the place and the cause."""


class Notice(UserWarning):
    """Something that was assumed, skipped or switched off, and that the user should know of."""
