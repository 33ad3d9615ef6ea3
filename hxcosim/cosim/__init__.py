"""The loop: disturb, step, measure, estimate, log."""
