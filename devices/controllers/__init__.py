"""Drivers for exoskeleton controllers."""
