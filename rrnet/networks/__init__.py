"""Checkpoints, graphs and the runtime. Private."""
