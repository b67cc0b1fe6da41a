"""A stored run as jobs, each done in bounded slices: by a worker or by the foreground command alike."""
