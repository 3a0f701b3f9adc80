"""Estimates of many rows at once, with intervals that hold together."""
