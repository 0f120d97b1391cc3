"""The views of a session, which the live and replay pages share."""
