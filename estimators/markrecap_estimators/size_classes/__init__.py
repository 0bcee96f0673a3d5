"""The option `length_breaks`: a closed population's size classes, estimated apart and summed."""

from .apart import OPTIONS, by_size_class

__all__ = ["OPTIONS", "by_size_class"]
