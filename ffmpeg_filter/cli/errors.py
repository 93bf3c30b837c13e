"""Puts whatever stopped a job into one line."""

from stcomplete import StcompleteError


def explain(error: BaseException) -> str:
    if isinstance(error, StcompleteError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory: pass a shorter --window"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error} (--verbose shows where)"
