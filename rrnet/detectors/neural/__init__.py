"""Trained networks as detectors. Private."""
