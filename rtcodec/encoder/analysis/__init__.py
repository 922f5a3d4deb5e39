"""What is learnt from a source picture before it is coded, once. It imports no other part of the encoder."""
