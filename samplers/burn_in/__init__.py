"""How long chains must run before they forget their start, measured on the chains themselves."""
