"""The best schedule of powers over time, by cutting planes around the sum-rate solver."""
