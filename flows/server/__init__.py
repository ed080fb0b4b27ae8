"""The Prefect server: the configured one, or a private one."""
