"""The compiled choice of one superblock's blocks, by error + λ·bits. It may import `format` and `kernels`."""
