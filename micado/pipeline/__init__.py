"""The commands scan, call and explain, each as its list of stages."""
