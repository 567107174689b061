"""Make ``python -m megmi`` the same as ``megmi``."""

from .cli import main

raise SystemExit(main())
