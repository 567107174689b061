"""The methods paragraph, written from the steps that results record.

`sentences` turns a history into sentences, with the words for each step in `reading` and in
a module for each analysis. `paragraph` merges those of several results.
"""

from .text import methods

__all__ = ["methods"]
