"""Cutting trials out of a continuous recording, or taking those that are already cut."""
