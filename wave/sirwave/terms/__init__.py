"""The processes, one file each: reaction, diffusion, drift."""
