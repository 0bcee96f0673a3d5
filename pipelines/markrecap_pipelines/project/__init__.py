"""The project file, `markrecap.toml`."""
