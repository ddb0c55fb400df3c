"""Seek a multiplier of low rank, where the constraints on it fix only its diagonal."""
