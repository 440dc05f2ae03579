"""How an arm is named in a sentence or a heading."""


def called(arm: str) -> str:
    """An arm's name within a sentence, where a bare code would read as one of the figures."""
    return arm if any(character.isalpha() for character in arm) else f"arm {arm}"


def titled(arm: str) -> str:
    """The same at the start of a sentence or heading."""
    return arm if called(arm) == arm else f"Arm {arm}"
