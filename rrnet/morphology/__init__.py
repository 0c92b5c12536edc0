"""What each beat is, and where its waves are."""
