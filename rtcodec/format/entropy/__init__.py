"""The probability of each binary decision, and the features that it is judged by. Part of the format."""
