"""One batched minimiser. It knows no statistics."""
