"""Everything about time in the input."""
