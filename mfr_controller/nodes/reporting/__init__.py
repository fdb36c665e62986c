"""What a running node tells its user: diagnostics, ~/settled and signals to plot."""
