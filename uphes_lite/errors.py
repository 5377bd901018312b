"""The two ways in which the package refuses to give an answer."""


class InputError(ValueError):
    """A file or an argument cannot be used. The message names the file, line or field."""


class SolveError(RuntimeError):
    """An optimisation ended without a usable schedule."""
