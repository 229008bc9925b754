"""One module per cut family. Each takes plain arrays that describe its structure."""
