"""Outer approximation: HiGHS solves a linear master, and our multipliers and certificates give its cuts."""
