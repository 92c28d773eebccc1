"""A result as one web page, in plain sentences, that opens with no network."""
