"""A supernodal LDL' without pivoting: ordering, structure, factorisation and solves."""
