"""How each task is scored. A new task is a `Scorer` here and a line in `registry`. Private."""
