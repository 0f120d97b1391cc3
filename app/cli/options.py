"""Options that take a number with either decimal mark."""

import math
from typing import Any

import typer

from devices import InputError


def number_option(help: str, least: float = -math.inf, most: float = math.inf) -> Any:
    def parse(text: str) -> float:
        from protocols.file import typed

        try:
            value = float(typed.number(str(text)))
        except InputError as error:
            raise typer.BadParameter(str(error)) from None
        if not least <= value <= most:
            limit = f"at least {least:g}" if value < least else f"at most {most:g}"
            raise typer.BadParameter(f"{text} is not in the range: it must be {limit}.")
        return value

    return typer.Option(help=help, parser=parse, metavar="NUMBER")
