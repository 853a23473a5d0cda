"""For each kind of network: how a batch is drawn from a set, run and scored."""
