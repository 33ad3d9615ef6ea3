"""Recursive identification of ARX, Hammerstein, Wiener and Hammerstein-Wiener models."""
