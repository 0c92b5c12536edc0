"""The page of `rrnet monitor --report`."""
