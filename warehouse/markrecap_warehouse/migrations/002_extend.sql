ALTER TABLE estimates ADD COLUMN time_unit TEXT;
ALTER TABLE estimates ADD COLUMN category TEXT;

-- Schema 1 gave a rate's unit only in its note, as in "Per month: the geometric mean…".
UPDATE estimates SET time_unit = coalesce(
    nullif(split_part(translate(split_part(' ' || note, ' Per ', 2), ':,;', '...'), '.', 1), ''),
    CASE WHEN status = 'ok' THEN 'interval between occasions' END
)
WHERE parameter IN ('mean_survival', 'unit_survival');

-- Views are replaced in place and gain columns only at their end, so users' own views and grants stay.
CREATE OR REPLACE VIEW current_estimates AS
SELECT study, season, subgroup, method, parameter, occasion, from_stratum, to_stratum,
    estimate, se, ci_lower, ci_upper, status, note, e.run_id, category
FROM estimates e JOIN current_seasons USING (study, season, version)
WHERE state = 'published' ORDER BY study, season, row_order;

CREATE OR REPLACE VIEW estimate_history AS
SELECT study, season, subgroup, method, parameter, occasion, from_stratum, to_stratum,
    estimate, se, ci_lower, ci_upper, status, note, e.run_id, version, published_at, category
FROM estimates e JOIN season_versions USING (study, season, version)
WHERE state = 'published' ORDER BY study, season, version, row_order;

CREATE OR REPLACE VIEW current_headlines AS
SELECT study, season, subgroup, method, parameter, estimate, se, ci_lower, ci_upper, interval_kind, status, note,
    provisional, revised, e.run_id, category
FROM estimates e JOIN current_seasons USING (study, season, version)
WHERE state = 'published' AND headline ORDER BY study, season, row_order;

ALTER TABLE season_versions ADD COLUMN code_versions TEXT;

CREATE TABLE project_folders (project TEXT PRIMARY KEY, folder TEXT NOT NULL);

CREATE TABLE study_owners (
    study TEXT, publication INTEGER, project TEXT NOT NULL,
    PRIMARY KEY (study, publication)
);

CREATE TABLE release_files (
    project TEXT, name TEXT NOT NULL, file TEXT NOT NULL, sha256 TEXT NOT NULL,
    UNIQUE (project, name, file)
);

CREATE VIEW study_projects AS
SELECT study, project FROM study_owners o
WHERE publication = (SELECT max(publication) FROM study_owners later WHERE later.study = o.study);

-- A release of schema 1 names no project, and froze every study.
CREATE OR REPLACE VIEW release_seasons AS
SELECT r.name, v.study, v.season, max(v.version) AS version, r.project
FROM releases r JOIN season_versions v ON v.publication <= r.publication
WHERE r.project IS NULL OR EXISTS (
    SELECT 1 FROM study_owners o
    WHERE o.study = v.study AND o.project = r.project AND o.publication <= r.publication AND NOT EXISTS (
        SELECT 1 FROM study_owners later
        WHERE later.study = o.study AND later.publication > o.publication AND later.publication <= r.publication
    )
)
GROUP BY r.name, r.project, v.study, v.season;
