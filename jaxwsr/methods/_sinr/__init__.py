"""Weeraddana's method, and the boxes of SINRs that Qian's and Tan's work on too."""
