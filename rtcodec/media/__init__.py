"""Pictures in and out, through PyAV."""
