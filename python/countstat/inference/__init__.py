"""From counts and traces to cumulants, affinities and rates."""
