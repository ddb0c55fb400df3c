"""The KKT system by conjugate gradients."""
