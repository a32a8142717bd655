"""Track-to-track fusion, by which nodes that missed summaries come to agree again."""
