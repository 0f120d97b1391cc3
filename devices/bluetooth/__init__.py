"""Bluetooth LE on `bleak`. Each scan and each connection has a thread and a loop of its own."""
