"""File formats. Private."""
