"""The change of variables that the sampler moves in. It alters speed, and never a posterior."""
