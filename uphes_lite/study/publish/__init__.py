"""`make paper`, the generated pages, and `make verify`."""
