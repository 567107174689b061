"""Estimators of information that several analyses share. They see arrays only."""
