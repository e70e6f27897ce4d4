"""The spec, which says what a sweep computes, and the sources of its profiles."""
