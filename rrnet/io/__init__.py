"""Files to recordings and back. Private."""
