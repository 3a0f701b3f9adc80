"""A released import path. The code is in `counting.planning.methods`."""

from counting.planning.methods import METHODS

__all__ = ["METHODS"]
