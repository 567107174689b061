"""The parts of `read_study`: who the subjects are, reading one, and matching their labels."""
