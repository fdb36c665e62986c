"""The way from the input that the law wants to the command that is sent, in stages."""
