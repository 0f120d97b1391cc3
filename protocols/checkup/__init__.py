"""Tries the rig before a participant is on it."""
