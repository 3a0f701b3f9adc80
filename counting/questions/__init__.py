"""A question each, with its result."""
