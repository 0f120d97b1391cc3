"""Options that take a number with either decimal mark."""

import math
from typing import Any

import typer

from devices import InputError


def number_option(help: str, least: float = -math.inf, most: float = math.inf) -> Any:
    def read(option: typer.CallbackParam, text: str | None) -> float | None:
        from protocols.file import typed

        if text is None:
            return None
        try:
            value = float(typed.number(text))
        except InputError as error:
            raise InputError(f"{option.opts[0]}: {error}") from None
        if not least <= value <= most:
            limit = f"at least {least:g}" if value < least else f"at most {most:g}"
            raise InputError(f"{option.opts[0]} must be {limit}, not {text}.")
        return value

    return typer.Option(help=help, parser=str, callback=read, metavar="NUMBER")
