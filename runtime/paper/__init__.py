"""The test problems of Hong and Qiu (arXiv 2102.11383)."""
