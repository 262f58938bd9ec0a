"""Groups of like components in different people."""

from ._groups import ComponentGroups, group_components

__all__ = ["ComponentGroups", "group_components"]
