CREATE TABLE season_versions (
    study TEXT NOT NULL, season TEXT NOT NULL, version INTEGER NOT NULL,
    position INTEGER NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('published', 'blocked', 'failed', 'vanished', 'unassigned')),
    reason TEXT, provisional BOOLEAN NOT NULL, fingerprint TEXT, run_id TEXT, manifest TEXT NOT NULL, settings TEXT,
    publication INTEGER NOT NULL, published_run_id TEXT NOT NULL, published_at TIMESTAMP NOT NULL,
    PRIMARY KEY (study, season, version)
);

CREATE TABLE estimates (
    study TEXT, season TEXT, version INTEGER, row_order INTEGER,
    subgroup TEXT, method TEXT, parameter TEXT, occasion TEXT, from_stratum TEXT, to_stratum TEXT,
    estimate DOUBLE PRECISION, se DOUBLE PRECISION, ci_lower DOUBLE PRECISION, ci_upper DOUBLE PRECISION,
    status TEXT, note TEXT, interval_kind TEXT, headline BOOLEAN, run_id TEXT,
    PRIMARY KEY (study, season, version, row_order)
);

CREATE TABLE tests (
    study TEXT, season TEXT, version INTEGER, row_order INTEGER,
    subgroup TEXT, method TEXT, test TEXT, statistic DOUBLE PRECISION, df DOUBLE PRECISION, p_value DOUBLE PRECISION,
    run_id TEXT,
    PRIMARY KEY (study, season, version, row_order)
);

CREATE TABLE details (
    study TEXT, season TEXT, version INTEGER, row_order INTEGER,
    subgroup TEXT, method TEXT, title TEXT, content TEXT,
    PRIMARY KEY (study, season, version, row_order)
);

CREATE TABLE fits (
    study TEXT, season TEXT, version INTEGER, row_order INTEGER,
    method TEXT, method_version INTEGER, options TEXT, software TEXT, run_id TEXT,
    PRIMARY KEY (study, season, version, row_order)
);

CREATE TABLE advice (
    study TEXT, season TEXT, version INTEGER, row_order INTEGER,
    subgroup TEXT, supported_method TEXT, grade TEXT, text TEXT,
    PRIMARY KEY (study, season, version, row_order)
);

CREATE TABLE occasions (
    study TEXT, season TEXT, version INTEGER, row_order INTEGER,
    occasion TEXT, date TEXT, effort DOUBLE PRECISION,
    PRIMARY KEY (study, season, version, row_order)
);

CREATE TABLE row_counts (
    study TEXT, season TEXT, version INTEGER, row_order INTEGER,
    outcome TEXT, reason TEXT, rows BIGINT,
    PRIMARY KEY (study, season, version, row_order)
);

CREATE TABLE findings (
    study TEXT, season TEXT, version INTEGER, row_order INTEGER,
    severity TEXT, rule TEXT, file TEXT, line BIGINT, value TEXT, advice TEXT, correction TEXT,
    PRIMARY KEY (study, season, version, row_order)
);

CREATE TABLE checks (
    study TEXT, season TEXT, version INTEGER, row_order INTEGER,
    level TEXT, rule TEXT, severity TEXT, failing BIGINT,
    PRIMARY KEY (study, season, version, row_order)
);

CREATE TABLE sources (
    study TEXT, season TEXT, version INTEGER, row_order INTEGER,
    file TEXT, sha256 TEXT, rows BIGINT, lines TEXT,
    PRIMARY KEY (study, season, version, row_order)
);

CREATE TABLE corrections (
    study TEXT, season TEXT, version INTEGER, row_order INTEGER,
    line BIGINT, action TEXT, match TEXT, column_name TEXT, old TEXT, new TEXT, reason TEXT, author TEXT, date TEXT,
    PRIMARY KEY (study, season, version, row_order)
);

CREATE TABLE releases (name TEXT PRIMARY KEY, publication INTEGER NOT NULL, created_at TIMESTAMP NOT NULL);

CREATE VIEW published_runs AS
SELECT published_run_id AS run_id, max(publication) AS publication, max(published_at) AS published_at,
    count(*) AS seasons
FROM season_versions GROUP BY published_run_id;

CREATE VIEW release_seasons AS
SELECT r.name, v.study, v.season, max(v.version) AS version
FROM releases r JOIN season_versions v ON v.publication <= r.publication
GROUP BY r.name, v.study, v.season;

CREATE VIEW current_seasons AS
SELECT v.study, v.season, v.version, v.state, v.reason, v.provisional,
    EXISTS (
        SELECT 1 FROM season_versions earlier
        WHERE earlier.study = v.study AND earlier.season = v.season AND earlier.state = 'published'
            AND earlier.fingerprint <> v.fingerprint
    ) AND v.state = 'published' AS revised,
    v.run_id, v.published_at
FROM season_versions v
JOIN (SELECT study, season, max(version) AS version FROM season_versions GROUP BY study, season) latest
    USING (study, season, version);

CREATE VIEW current_estimates AS
SELECT study, season, subgroup, method, parameter, occasion, from_stratum, to_stratum,
    estimate, se, ci_lower, ci_upper, status, note, e.run_id
FROM estimates e JOIN current_seasons USING (study, season, version)
WHERE state = 'published' ORDER BY study, season, row_order;

CREATE VIEW current_tests AS
SELECT study, season, subgroup, method, test, statistic, df, p_value, t.run_id
FROM tests t JOIN current_seasons USING (study, season, version)
WHERE state = 'published' ORDER BY study, season, row_order;

CREATE VIEW estimate_history AS
SELECT study, season, subgroup, method, parameter, occasion, from_stratum, to_stratum,
    estimate, se, ci_lower, ci_upper, status, note, e.run_id, version, published_at
FROM estimates e JOIN season_versions USING (study, season, version)
WHERE state = 'published' ORDER BY study, season, version, row_order;

CREATE VIEW current_headlines AS
SELECT study, season, subgroup, method, parameter, estimate, se, ci_lower, ci_upper, interval_kind, status, note,
    provisional, revised, e.run_id
FROM estimates e JOIN current_seasons USING (study, season, version)
WHERE state = 'published' AND headline ORDER BY study, season, row_order;

CREATE VIEW current_advice AS
SELECT study, season, subgroup, supported_method, grade, text
FROM advice JOIN current_seasons USING (study, season, version)
WHERE state = 'published' ORDER BY study, season, row_order;

CREATE VIEW current_row_counts AS
SELECT study, season, state, outcome, c.reason, c.rows
FROM row_counts c JOIN current_seasons USING (study, season, version)
WHERE state <> 'vanished' ORDER BY study, season, row_order;

CREATE VIEW quarantine AS
SELECT study, season, file, line, rule, value, advice, correction
FROM findings JOIN current_seasons USING (study, season, version)
WHERE state <> 'vanished' AND severity = 'quarantined' ORDER BY study, season, row_order;

CREATE VIEW lineage AS
SELECT study, season, version, v.state, version = max(version) OVER (PARTITION BY study, season) AS latest,
    method, method_version, options, software, coalesce(f.run_id, v.run_id) AS run_id,
    validation, corrections, sources, fingerprint, published_run_id, published_at
FROM season_versions v
LEFT JOIN fits f USING (study, season, version)
LEFT JOIN (
    SELECT study, season, version, coalesce(
        string_agg(concat(rule, ': ', failing, ' failing (', severity, ')'), '; ' ORDER BY row_order)
            FILTER (WHERE failing > 0),
        'passed'
    ) AS validation
    FROM checks GROUP BY study, season, version
) k USING (study, season, version)
LEFT JOIN (
    SELECT study, season, version, string_agg(
        concat_ws(
            ', ', concat_ws(' ', action, nullif(match, '')), nullif(column_name, ''), 'from ' || nullif(c.old, ''),
            'to ' || nullif(c.new, ''), reason, author, c.date
        ), '; ' ORDER BY row_order
    ) AS corrections
    FROM corrections c GROUP BY study, season, version
) c USING (study, season, version)
LEFT JOIN (
    SELECT study, season, version,
        string_agg(concat(file, ' sha256 ', sha256, ' lines ', lines), '; ' ORDER BY row_order) AS sources
    FROM sources GROUP BY study, season, version
) s USING (study, season, version);
