"""From a request to a verdict: the plan, and the one function that follows it."""
