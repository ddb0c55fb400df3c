"""The price of each operation."""


def python_projection(double count, double rows):
    return 1e4 * count + 5 * rows
