"""The command line, with one module for each command.

A command imports the code that does its work only when it runs, so that `--help` stays quick.
"""
