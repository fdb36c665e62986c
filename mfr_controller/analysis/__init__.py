"""The design check, margins, metrics and plots."""
