"""The KKT system by a factorisation."""
