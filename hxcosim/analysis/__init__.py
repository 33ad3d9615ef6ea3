"""What is made of a run: scores against the truth, and expectations."""
