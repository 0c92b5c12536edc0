"""Matching, metrics, test benches and reports. Private."""
