"""Many evaluations at once: on local cores or a cluster, and resumable."""
