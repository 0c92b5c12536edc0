"""What `rrnet review` works out before it writes its page."""
