"""Preparing trials for an analysis: cutting, filtering, and removing what is not of interest."""
