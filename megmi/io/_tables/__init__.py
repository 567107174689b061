"""Results as tidy tables: what a row is, how columns are named, and the text file."""
