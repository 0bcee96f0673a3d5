"""Looks into a query through DuckDB's syntax tree: what it reads, whether it repeats, and where its rows come from."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from markrecap_estimators.errors import suggest

from ..reading.headers import LINE, PLACES

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

Node = dict[str, Any]
# By a table's name in lower case, those of the columns `_file`, `_line` and `_sheet` that it has.
Placed = Mapping[str, Collection[str]]

_TABLE_FUNCTIONS = ("range", "generate_series", "unnest")
# These tell of the clock or the machine, though DuckDB does not list them as volatile.
_OF_THE_MOMENT = re.compile(r"(get_|txid_)?current(_\w+)?|now|today|ago|age|transaction_timestamp|getenv|version")


class QueryFault(Exception):
    """What is wrong with a query, worded to follow its name."""


def syntax_tree(connection: "DuckDBPyConnection", query: str) -> Node:
    tree: Node = json.loads(connection.execute("SELECT json_serialize_sql($1)", [query]).fetchall()[0][0])
    if tree["error"] and tree["error_type"] == "parser":
        raise QueryFault(f"is not valid SQL: {tree['error_message']}. Correct it.")
    if tree["error"] or len(tree["statements"]) != 1:
        raise QueryFault("must be one SELECT. A PIVOT must list its columns, as in ON pass IN ('1', '2').")
    return tree


def _nodes(tree: object) -> Iterator[Node]:
    if isinstance(tree, dict):
        yield tree
        tree = list(tree.values())
    for part in tree if isinstance(tree, list) else ():
        yield from _nodes(part)


def tables_read(tree: Node) -> set[str]:
    """In lower case, apart from those that a WITH clause makes."""
    made = {entry["key"].lower() for node in _nodes(tree) for entry in node.get("cte_map", {}).get("map", ())}
    read = {_table_name(node) for node in _nodes(tree) if node.get("type") == "BASE_TABLE"}
    return read - made


def _table_name(node: Node) -> str:
    return ".".join(filter(None, (node.get(part) for part in ("catalog_name", "schema_name", "table_name")))).lower()


def sets_order(tree: Node) -> bool:
    """Whether the rows come in an order that the query chose, as with ORDER BY, or one table below another."""
    node = tree["statements"][0]["node"]
    return node["type"] != "SELECT_NODE" or any(part["type"] == "ORDER_MODIFIER" for part in node["modifiers"])


def only_looks_up(tree: Node) -> bool:
    """Whether the query joins tables, and has nothing else that would make several rows of one."""
    types = {node.get("type") for node in _nodes(tree) if isinstance(node.get("type"), str)}
    unnests = any(node.get("function_name") == "unnest" for node in _nodes(tree))
    multiplies = unnests or bool(types & {"PIVOT", "SET_OPERATION_NODE", "TABLE_FUNCTION", "EXPRESSION_LIST"})
    return "JOIN" in types and len(tables_read(tree)) > 1 and not multiplies


def numeric_casts(tree: Node) -> Iterator[tuple[str, bool]]:
    """Each column that is cast to a number as it stands, and whether to a whole one."""
    for node in _nodes(tree):
        if node.get("class") == "CAST" and node["child"]["class"] == "COLUMN_REF":
            target = json.dumps([node.get("type_expr"), node.get("cast_type")]).upper()
            if found := re.search(r'"U?(\w*INT\w*|DOUBLE|FLOAT|DECIMAL|NUMERIC|REAL)"', target):
                yield node["child"]["column_names"][-1], "INT" in found[1]


def require_repeatable(connection: "DuckDBPyConnection", tree: Node, tables: Collection[str]) -> None:
    """Refuse a query whose result could depend on anything but its tables."""
    for table in sorted(tables_read(tree) - set(tables)):
        raise QueryFault(
            f"reads '{table}', which is neither `source` nor in `tables`. {suggest(table, sorted(tables))}"
        )
    changing = _changing_functions(connection)
    for node in _nodes(tree):
        if node.get("type") == "SHOW_REF":
            raise QueryFault("must be one SELECT.")
        if node.get("type") == "TABLE_FUNCTION" and node["function"]["function_name"] not in _TABLE_FUNCTIONS:
            raise QueryFault(f"calls {node['function']['function_name']}. Name other files under `tables` instead.")
        called = node.get("function_name", "").lower()
        # The parser takes CURRENT_DATE for a column.
        word = ".".join(node.get("column_names", ())).lower()
        is_clock = re.fullmatch(r"(current_|local)(date|time|timestamp)", word)
        if node.get("sample") or called in changing or _OF_THE_MOMENT.fullmatch(called) or is_clock:
            raise QueryFault(f"uses {called or word or 'a sample'}, so it may not repeat exactly. Write the value out.")


def _changing_functions(connection: "DuckDBPyConnection") -> set[str]:
    """Those that are volatile, and the macros that call them. `error` only stops a query."""
    listed = connection.execute("SELECT function_name, stability, macro_definition FROM duckdb_functions()").fetchall()
    volatile = {name for name, stability, _ in listed if stability == "VOLATILE"} - {"error"}
    macros = {name for name, _, macro in listed if volatile.intersection(re.findall(r"\w+", (macro or "").lower()))}
    return volatile | macros


def keep_places(connection: "DuckDBPyConnection", tree: Node, source: str, tables: Placed) -> None:
    """Make each SELECT in the tree hand on the file and line of its rows. A group has those of its first row."""
    aggregates = connection.execute("SELECT function_name FROM duckdb_functions() WHERE function_type = 'aggregate'")
    keeper = _PlaceKeeper(connection, {name for (name,) in aggregates.fetchall()}, source)
    keeper.of_query(tree["statements"][0]["node"], {table: set(PLACES) & set(own) for table, own in tables.items()})


@dataclass(frozen=True)
class _PlaceKeeper:
    connection: "DuckDBPyConnection"
    aggregates: set[str]
    source: str

    def of_query(self, node: Node, tables: Placed) -> Collection[str]:
        """Add the columns of places to a query, and say which it then has."""
        for entry in node["cte_map"]["map"]:
            made = entry["value"]
            placed = () if made["aliases"] else self.of_query(made["query_node"], tables)
            tables = {**tables, entry["key"].lower(): placed}
        if node["type"] == "SELECT_NODE":
            return self._of_select(node, tables)
        if node["type"] != "SET_OPERATION_NODE" or not node["setop_all"] or "UNION" not in node["setop_type"]:
            # With their lines, no two rows would be alike.
            return ()
        return set.intersection(*(set(self.of_query(part, tables)) for part in node["children"]))

    def _of_select(self, node: Node, tables: Placed) -> Collection[str]:
        relations = [found for found in self._relations(node["from_table"], tables) if found[1]]
        if not relations:
            return ()
        alias, columns, _ = max(relations, key=lambda relation: relation[2])
        selected = node["select_list"]
        named = {part["alias"] or part.get("column_names", [""])[-1] for part in selected}
        stars = [part for part in selected if part["type"] == "STAR" and not part["columns"]]
        if any(star["relation_name"].lower() in ("", alias.lower()) for star in stars):
            if _is_distinct(node):
                raise QueryFault("has DISTINCT with *, which includes each row's line. List the columns instead.")
            return columns
        if _is_distinct(node) and not node["group_expressions"]:
            node["modifiers"] = [part for part in node["modifiers"] if part["type"] != "DISTINCT_MODIFIER"]
            node["aggregate_handling"] = "FORCE_AGGREGATES"
        sums_up = any(
            part.get("class") == "FUNCTION" and part["function_name"] in self.aggregates for part in _nodes(selected)
        )
        is_grouped = sums_up or node["group_expressions"] or node["aggregate_handling"] == "FORCE_AGGREGATES"
        prefix = '"' + alias.replace('"', '""') + '".' if alias else ""
        for column in sorted(set(columns) - named):
            value = f"arg_min({prefix}{column}, {prefix}{LINE})" if is_grouped else prefix + column
            added = syntax_tree(self.connection, f"SELECT {value} AS {column}")
            selected += added["statements"][0]["node"]["select_list"]
        return columns

    def _relations(self, node: Node, tables: Placed) -> Iterator[tuple[str, Collection[str], bool]]:
        """Each table in a FROM clause: its name there, its columns of places, and whether it is the source."""
        if node["type"] == "JOIN":
            yield from self._relations(node["left"], tables)
            yield from self._relations(node["right"], tables)
        elif node["type"] == "BASE_TABLE":
            name = _table_name(node)
            yield node["alias"] or name, tables.get(name, ()), name == self.source
        elif node["type"] == "SUBQUERY":
            yield node["alias"], self.of_query(node["subquery"]["node"], tables), False
        elif node["type"] == "PIVOT" and any(part["unpivot_names"] for part in node["pivots"]):
            for _, columns, is_source in self._relations(node["source"], tables):
                yield node["alias"], columns, is_source


def _is_distinct(node: Node) -> bool:
    return any(part["type"] == "DISTINCT_MODIFIER" and not part["distinct_on_targets"] for part in node["modifiers"])
