"""From a raw file of any packing, format and encoding to sheets of cells."""
