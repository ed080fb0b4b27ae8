"""The sections of trial.toml."""
