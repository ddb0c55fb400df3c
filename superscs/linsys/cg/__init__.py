"""The linear system by conjugate gradients."""
