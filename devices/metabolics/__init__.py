"""Sources of breaths and other signals."""
