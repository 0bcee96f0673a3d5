-- A release's name is unique only within its project.
ALTER TABLE releases DROP CONSTRAINT releases_pkey;
ALTER TABLE releases ADD COLUMN project TEXT;
ALTER TABLE releases ADD UNIQUE (project, name);
