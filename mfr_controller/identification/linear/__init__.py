"""The fit of a general linear model."""
