"""Whether HiGHS is there. It is the one other solver that a solve may call: for a master, and to pivot."""

OLDEST = (1, 11)  # the callbacks of earlier ones do not give the whole solution


def has_highs() -> bool:
    """An installed one may still fail to load, as it does beside the HiGHS of another package."""
    try:
        import highspy
    except ImportError:
        return False
    return (highspy.HIGHS_VERSION_MAJOR, highspy.HIGHS_VERSION_MINOR) >= OLDEST
