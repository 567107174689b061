"""Decoding one trigger line into onsets and codes.

A clean line is read just as ``mne.find_events`` reads it (`clean`). Any other goes through named
rules, which `decoding` applies in this order:

===========  ===================================================================================
`values`     missing samples, codes stored as microvolts, analog or digital, and negative codes
`analog`     pulses of a voltage; such a line goes no further
`resting`    the level between events, where that is not 0
`devices`    two devices that drive different bits of the line
`edges`      bits that rise one after another, a bouncing contact, and steps between codes
===========  ===================================================================================
"""

from .decoding import decode
from .edges import settling_samples

__all__ = ["decode", "settling_samples"]
