"""Resampling that every analysis shares. It works on arrays, and knows nothing of their meaning."""
