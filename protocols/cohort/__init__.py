"""A study: its roster and visits, and the group's result."""
