"""Numerical building blocks. Internal: nothing here is public API."""
