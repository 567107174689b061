"""How pictures are described, drawn and shown; plots, explorers and reports all build on this."""
