"""The onset, peak and end of the P, QRS and T waves."""
