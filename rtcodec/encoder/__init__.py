"""Every choice that the format leaves open. Anything here may be tuned.

A picture goes through `size`, `analysis`, `rate`, `passes` and `search`, in that order. It may import
`vision`, `format` and `kernels`.
"""
