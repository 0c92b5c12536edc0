"""Work on users' files, one or thousands: `rrnet detect` and `rrnet data check`."""
