"""Many runs of one scenario, which differ by chance."""
