"""Patch-based synthesis (Wexler et al. 2004) with transformed patches (Mansfield et al. 2011)."""
