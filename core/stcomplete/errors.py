"""The two exceptions. Their messages are one line, and say what to do."""


class StcompleteError(Exception):
    """Anything that stcomplete refuses or fails to do."""


class InputError(StcompleteError, ValueError):
    """An argument or a file that cannot be used."""
