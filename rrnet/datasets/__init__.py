"""Named sets, folders, reference marks and downloads. Private."""
