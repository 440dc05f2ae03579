"""Other names by which users know a strategy."""


def usual_name(strategy: object) -> object:
    """SAS users know jump to reference as J2R."""
    return "JR" if isinstance(strategy, str) and strategy.upper() == "J2R" else strategy
