"""What is summed from the draws, on independent chains and on ladders of replicas."""
