"""The application in which a person looks at a study's cleaning, and corrects it."""

from ._serving import serve

__all__ = ["serve"]
