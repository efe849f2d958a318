"""The compiled kernel: small functions over one `World` of arrays. It never allocates memory."""
