"""Names come from files and callers, and must stay text wherever they are shown."""


def printable(text: str) -> str:
    """With escape codes, line breaks and undecodable bytes spelled out, as in a Python string."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
