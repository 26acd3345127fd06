"""Running many scenarios: on local cores or a cluster, and across interruptions."""
