"""From a model to a Stan program's data, and from the sampler's coordinates back."""
