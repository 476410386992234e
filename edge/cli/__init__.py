"""The `sunward` command: arguments in, tables and plots out."""
