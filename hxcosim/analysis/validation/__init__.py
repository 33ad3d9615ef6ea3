"""An audit of a plant against physics, against itself and against a reference."""
