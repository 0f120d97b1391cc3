"""What an experiment is: its protocol file, its session and its log."""

# ruff: noqa: E402
from protocols.shadowing import refuse_shadows

refuse_shadows("devices", "optimizers")

from devices import InputError
from protocols.file.loading import load_protocol
from protocols.session.launch import simulate
from protocols.storage.reading import read_session

__all__ = ["InputError", "load_protocol", "read_session", "simulate"]
