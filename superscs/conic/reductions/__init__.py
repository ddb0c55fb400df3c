"""Restatements of a problem, each with the way there and back, behind the interface of `chain`."""
