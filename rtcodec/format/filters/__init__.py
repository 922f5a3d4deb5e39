"""The filters in the loop: deblocking, then the learned filter. Part of the format."""
