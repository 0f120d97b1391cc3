"""An emulated controller, cart and participant."""
