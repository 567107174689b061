"""The steps that explorers are written in."""

from .._words.steps import Runner, Step, call, script

__all__ = ["Runner", "Step", "call", "script"]
