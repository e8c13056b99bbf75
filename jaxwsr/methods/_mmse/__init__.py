"""The default method for MMSE receivers, and so for the beams of a downlink."""
