"""What all layers stand on: arrays, errors, kernels, progress and roots."""
