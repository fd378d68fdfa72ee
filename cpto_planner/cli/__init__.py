"""The `cpto` command: one module a command, with tables and plots."""
