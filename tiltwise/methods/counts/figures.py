"""The figures of an analysis of counts are those of any analysis of losses."""

from tiltwise.losses.figures import drawings

__all__ = ["drawings"]
