"""The page that ``megmi report`` writes; it has no public Python names."""
