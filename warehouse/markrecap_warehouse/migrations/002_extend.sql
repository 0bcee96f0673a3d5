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
