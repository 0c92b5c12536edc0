"""The task `recall`: the second look at doubtful spikes."""
