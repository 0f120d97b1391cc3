"""A session's events, their sum, and what follows from them alone."""

from protocols.record.record import BREATH_ROW, Record

__all__ = ["BREATH_ROW", "Record"]
