"""The state machine that runs a session, and the checks that keep it safe."""
