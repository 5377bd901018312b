"""Released modules whose work the recorder now does. Nothing else in the package uses them."""
