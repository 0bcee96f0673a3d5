"""The append-only warehouse of estimates and their lineage, in DuckDB or PostgreSQL."""

from .databases import WarehouseError
from .dictionary import data_dictionary
from .schema import SeasonVersion
from .warehouse import Warehouse, open_warehouse

__all__ = ["SeasonVersion", "Warehouse", "WarehouseError", "data_dictionary", "open_warehouse"]
