"""Quality control: coverage, controls, each sample's result, and warnings."""
