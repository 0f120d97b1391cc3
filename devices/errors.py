"""The error that an operator can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input, with one message per mistake: what, where, and what to do."""

    def __init__(self, *messages: str) -> None:
        super().__init__(*messages)
        self.messages = messages

    def __str__(self) -> str:
        return "\n".join(self.messages)


def likely(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is probably a misspelling of."""
    matches = get_close_matches(word.lower(), list(known), 1)
    return matches[0] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the likely word, or else all of them."""
    choices = list(known)
    match = likely(word, choices)
    return f'Did you mean "{match}"?' if match else f"Choose from: {', '.join(choices)}."
