"""The protocol file: its tables, their checks, and edits that keep its comments."""
