"""Games on real jobs: dealing, utility, the window on the queue, and the workloads. No I/O."""
