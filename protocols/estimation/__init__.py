"""From breaths to a cost."""
