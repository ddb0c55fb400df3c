"""What cones add to a factored system, where their metric is too dense to multiply into A."""
