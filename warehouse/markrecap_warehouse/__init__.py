"""The append-only warehouse of estimates and their lineage, in DuckDB or PostgreSQL."""

from .copying import copy_warehouse
from .databases import WarehouseError
from .dictionary import data_dictionary
from .projects import Member
from .schema import SeasonVersion
from .warehouse import Warehouse, open_warehouse

__all__ = [
    "Member",
    "SeasonVersion",
    "Warehouse",
    "WarehouseError",
    "copy_warehouse",
    "data_dictionary",
    "open_warehouse",
]
