"""Running a sweep: plan its blocks, start or join a cluster, and dispatch the tasks."""
