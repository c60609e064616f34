"""Graph walks, as kernels that read every segment."""
