"""BIDS: the recordings of a folder, and the tables that describe them."""
