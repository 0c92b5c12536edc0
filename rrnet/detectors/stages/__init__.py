"""Rhythm stages: from spikes to beats. Private."""
