"""From a net to its markings and the chain on them: packing, the firing rule and the search."""
