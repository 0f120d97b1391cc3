"""The page for a whole study."""
