"""Where one sample's fragments jump: between two targets, far within one, or to no target."""
