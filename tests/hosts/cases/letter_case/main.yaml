# The module is in shapes.grl, which only a case-insensitive file system would find.
version: 1
