"""One batched minimiser. It reports evidence, and knows no statistics."""
