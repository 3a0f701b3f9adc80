"""Trials of every interval that pramcount prints, on seeded models whose answers are known without it."""
