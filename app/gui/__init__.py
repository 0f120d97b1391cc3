"""The window. It shows events and sends commands, and decides nothing about the experiment."""
