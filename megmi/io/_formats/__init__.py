"""Opening files as MNE objects.

`opening` asks each format in turn. A format is a module with two functions of a `Request`:
``recognises`` tells whether the file is its own, and ``open_file`` returns the MNE object with the
format's name. `edf`, `timestamps` and `units` are helpers that formats share.
"""
