"""Emulated Bluetooth devices, which bleak reaches through its own `backend=` argument."""
