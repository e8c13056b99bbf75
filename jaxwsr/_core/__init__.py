"""What every other part uses: checks, batch axes, rounded arithmetic and the solution."""
