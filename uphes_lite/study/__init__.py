"""The experiments behind the notebooks. Unlike the schedulers, they may change between releases."""
