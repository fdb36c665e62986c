"""The history window and the control laws."""
