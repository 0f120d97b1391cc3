"""What an experiment is: its protocol file, its session and its log."""

from devices import InputError
from protocols.file.loading import load_protocol
from protocols.session.launch import simulate
from protocols.storage.reading import read_session

__all__ = ["InputError", "load_protocol", "read_session", "simulate"]
