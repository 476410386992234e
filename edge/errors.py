"""The one error that a user is meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for a misspelt word: the nearest known one, or else all of them."""
    choices = list(known)
    longer = [choice for choice in choices if choice.startswith(word.lower())]
    nearest = longer or get_close_matches(word.lower(), choices, n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"Use one of: {', '.join(choices)}."
