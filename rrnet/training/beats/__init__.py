"""The task `beats`: its config, and a module for each kind of network. Private."""
