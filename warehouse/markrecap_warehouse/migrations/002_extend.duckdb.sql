-- A release's name is unique only within its project. DuckDB cannot drop a key, so the table is made again.
CREATE TABLE releases_of_schema_1 AS SELECT * FROM releases;
DROP TABLE releases;
CREATE TABLE releases (
    name TEXT NOT NULL, publication INTEGER NOT NULL, created_at TIMESTAMP NOT NULL, project TEXT, UNIQUE (project, name)
);
INSERT INTO releases SELECT *, NULL FROM releases_of_schema_1;
DROP TABLE releases_of_schema_1;
