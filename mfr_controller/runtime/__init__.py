"""Whether to trust a sample: stamps, sensor checks, bounds, the watchdog and retuning."""
