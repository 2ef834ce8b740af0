"""The Scheme base class, the paper's schemes and our own."""
