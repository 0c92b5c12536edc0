"""The detector protocol, the registry and every detector. Private."""
