"""Fragment merging, after Jia, Hu and Martin 2005."""
