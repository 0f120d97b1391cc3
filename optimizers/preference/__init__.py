"""Finds the setting that a person prefers, from their answers to "A or B?"."""
