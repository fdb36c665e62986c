"""All that stands between samples and commands."""
