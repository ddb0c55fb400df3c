"""Projections in PyTorch, for a GPU. Each takes many cones at once, and neither branches on a value nor waits for one.

A projection takes the rows of a run, and whether they are near the last that it saw. It returns the nearest point in
the dual cones. Only a solve on a device imports these modules.
"""
