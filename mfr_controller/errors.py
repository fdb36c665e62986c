"""The errors that users see. Each message says what is wrong, where, and what to do."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class MfrError(Exception):
    """A failure with a message fit to print as it is."""

    exit_status = 1


class InputError(MfrError, ValueError):
    """A file, parameter or argument is malformed."""

    exit_status = 2


class DesignError(MfrError, ValueError):
    """The input is well formed, but no sound controller or model follows from it."""


@contextmanager
def located(prefix: str) -> Iterator[None]:
    """Put `prefix`, such as a file or a key, before the message of any error raised inside."""
    try:
        yield
    except MfrError as error:
        raise type(error)(f"{prefix}{error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that names the nearest known word, or else all of them."""
    options = list(known)
    by_lower_case = {option.lower(): option for option in options}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]}?"
    return f"Use one of: {', '.join(options)}."
