"""What every part needs: compilation, random numbers, memory limits, safe files."""
