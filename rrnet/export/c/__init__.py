"""The whole detector as C99. Private."""
