"""Finding a recording's events, and choosing among them.

`gathering` collects a run's events from its annotations, its table (`tables`) and its trigger
channels (`triggers`, which has `lines` decode each one). `choice` matches them to what the user
asked for, and `marks` tells bad stretches and breaks from events.
"""
