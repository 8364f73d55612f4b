"""What every other folder uses: errors, notes, limits, settings and the kernel cache."""
