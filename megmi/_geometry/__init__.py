"""The geometry of the head and its sensors: channels, sides, coils and dipole fields."""
