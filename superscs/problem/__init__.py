"""The caller's data, checked and copied."""
