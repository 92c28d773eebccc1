"""The numerics of the Leroux conditional autoregressive (CAR) model."""
