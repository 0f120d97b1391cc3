"""The page of a past session."""
