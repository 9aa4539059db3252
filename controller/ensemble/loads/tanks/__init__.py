"""A home's hot-water tank."""
