"""The mfr command, one module per subcommand."""
