"""Flow-guided inpainting, after Huang et al. 2016."""
