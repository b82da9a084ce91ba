"""What every stage runs on: worker processes, progress, temporary files and staged outputs."""
