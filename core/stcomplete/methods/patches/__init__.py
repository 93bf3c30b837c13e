"""Space-time patches, after Wexler et al. 2004. The solver is in `stcomplete.patchmatch`."""
