"""Learns chronicles by inductive logic programming."""
