"""Training the wave delineator."""
