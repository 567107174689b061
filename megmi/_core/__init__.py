"""Private helpers that every analysis shares."""
