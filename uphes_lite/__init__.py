"""Day-ahead scheduling of underground pumped hydro storage, after arXiv:2512.20880."""
