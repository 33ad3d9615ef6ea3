"""A scenario repeated over seeds and variants: its runs, their record on disk, and their statistics."""
