"""Rate control: which quantiser meets a target. It reads `analysis`, and runs `passes`."""
