"""Records of runs, and what is made from them."""
