"""The one parser of text tables: `decoding`, then `layout`, then `cells`, which calls pandas."""
