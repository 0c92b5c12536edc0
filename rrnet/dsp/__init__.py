"""Resampling, features, noise and the ECG simulator. Private."""
