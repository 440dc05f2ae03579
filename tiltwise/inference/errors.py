"""Statistical trouble that only shows during a fit."""


class FitError(Exception):
    """The data cannot support the analysis. The message goes to the user, and holds no records."""
