"""Reductions: restatements of a problem, each with its postsolve, behind the interface of `chain`."""
