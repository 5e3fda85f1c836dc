"""How agents arrive. Each way supplies a best response, a forward pass and a path sampler."""
