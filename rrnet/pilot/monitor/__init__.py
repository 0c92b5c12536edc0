"""The live loop: from samples to beats, episodes and the decisions of the pilot."""
