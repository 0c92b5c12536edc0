"""Stress sweeps, the error logger, device adaptation and the context study. Private."""
