"""The Dagster side: assets, the instance, runs, schedules and sensors."""
