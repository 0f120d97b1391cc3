"""Landscapes, metrics and the many-run comparison of strategies."""

__all__: list[str] = []
