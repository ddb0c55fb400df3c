"""The linear system by a factorisation."""
