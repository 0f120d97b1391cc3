"""The terminal commands, the window and the report. Not a public API."""

__all__: list[str] = []
