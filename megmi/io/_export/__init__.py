"""From labelled arrays back to MNE's objects."""
