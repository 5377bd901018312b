"""How the package refuses an answer, or qualifies one."""


class InputError(ValueError):
    """A file or an argument cannot be used. The message names the file, line or field."""


class SolveError(RuntimeError):
    """An optimisation ended without a usable schedule."""


class Notice(UserWarning):
    """The work goes on, but the user should know something about it."""
