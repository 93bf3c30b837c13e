"""Long jobs: resuming, the cluster, and the queues between threads."""
